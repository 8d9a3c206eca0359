// A server made with the official package, which speaks the 2025 revisions and 2026-07-28.
// Run as a program it serves stdio.
import { fileURLToPath } from 'node:url'
import { fromJsonSchema, McpServer } from '@modelcontextprotocol/server'
import { serveStdio } from '@modelcontextprotocol/server/stdio'

const object = (properties, required = []) => fromJsonSchema({ type: 'object', properties, required })
const text = (value) => ({ content: [{ type: 'text', text: String(value) }] })
const number = { type: 'number' }

export function calculator() {
  const server = new McpServer({ name: 'calculator', version: '1.2.3' })
  server.registerTool(
    'add',
    {
      description: 'Adds two numbers',
      inputSchema: object({ a: number, b: number }, ['a', 'b']),
      outputSchema: object({ sum: number }, ['sum']),
      annotations: { readOnlyHint: true },
    },
    ({ a, b }) => ({ ...text(a + b), structuredContent: { sum: a + b } }),
  )
  server.registerTool('pid', { description: 'Names its process' }, () => text(process.pid))
  server.registerTool('wipe', { description: 'Fails', annotations: { destructiveHint: true } }, () => ({
    ...text('not today'),
    isError: true,
  }))
  server.registerTool(
    'route',
    {
      description: 'Has an argument that goes in a header',
      inputSchema: object({ region: { type: 'string', 'x-mcp-header': 'Region' } }),
    },
    ({ region }) => text(region),
  )
  server.registerResource('logo', 'file:///logo.bin', {}, (uri) => ({
    contents: [{ uri: uri.href, blob: 'AP8K' }],
  }))
  server.registerPrompt(
    'greet',
    { argsSchema: object({ name: { type: 'string' } }, ['name']) },
    ({ name }) => ({
      messages: [{ role: 'user', content: { type: 'text', text: `Hello, ${name}` } }],
    }),
  )
  return server
}

if (process.argv[1] === fileURLToPath(import.meta.url)) serveStdio(calculator)
