// The reference server, and the two older HTTP transports as version 1 of the official package serves them.
import { randomUUID } from 'node:crypto'
import { join } from 'node:path'
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js'
import { SSEServerTransport } from '@modelcontextprotocol/sdk/server/sse.js'
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js'
import t from 'tap'
import { onwire, root, scratch } from '../support/cli.ts'
import { faulty, inCollection, officialOverHttp } from '../support/mcp.ts'
import { httpServer } from '../support/servers.ts'
import { workbench } from '../support/workbench.ts'

// Only over stdio: over HTTP it listens on every interface.
const everything = [
  process.execPath,
  join(root, 'node_modules/@modelcontextprotocol/server-everything/dist/index.js'),
  'stdio',
]
const mcp = (args: string, options = {}) =>
  onwire(['mcp', ...args.split(' '), '--timeout', '60s', '--', ...everything], options)

function older(): McpServer {
  const server = new McpServer({ name: 'older', version: '1' })
  server.registerTool('work', { description: 'Works' }, async ({ _meta, sendNotification }) => {
    await sendNotification({
      method: 'notifications/progress',
      params: { progressToken: _meta.progressToken, progress: 1 },
    })
    return { content: [{ type: 'text', text: 'worked' }] }
  })
  return server
}

t.test('server-everything', async (t) => {
  t.match(await mcp('check'), { code: 0, stdout: /MCP 2025-11-25 over stdio.*no faults/ })
  t.match(await mcp('call trigger-long-running-operation duration=0.2 steps=2'), {
    code: 0,
    stderr: 'progress: 1/2',
  })
  t.match(await mcp('call get-tiny-image'), { code: 0, stdout: /\[image image\/png [\d.]+ KiB\]/ })
  const cwd = scratch(t)
  await mcp('import -o all.http', { cwd })
  const names = ['echo', 'get-sum', 'get-structured-content', 'gzip-file-as-resource'].flatMap((name) => [
    '--name',
    name,
  ])
  const { code, stdout } = await onwire(['run', 'all.http', '--allow-exec', '--timeout', '60s', ...names], {
    cwd,
  })
  t.match({ code, stdout }, { code: 0, stdout: /3 passed.*1 skipped/ })
})

t.test('a 2025 session keeps its id, and is ended', async (t) => {
  const seen: string[] = []
  let transport: StreamableHTTPServerTransport
  const { url } = await httpServer(t, async (request, response) => {
    if (!request.headers['mcp-session-id']) {
      transport = new StreamableHTTPServerTransport({ sessionIdGenerator: randomUUID })
      await older().connect(transport)
    }
    seen.push(`${request.method}${request.headers['mcp-session-id'] ? ' id' : ''}`)
    await transport.handleRequest(request, response)
  })
  t.match(await onwire(['mcp', 'call', 'work', '--server', url]), {
    code: 0,
    stdout: 'worked\n',
    stderr: 'progress: 1\n',
  })
  t.same(seen, ['POST', 'POST', 'POST id', 'POST id', 'POST id', 'DELETE id'])
})

t.test('the older SSE transport is found from its URL', async (t) => {
  let transport: SSEServerTransport
  let streams = 0
  const { url } = await httpServer(t, async (request, response) => {
    if (request.headers.authorization !== 'Bearer abcdefgh') response.writeHead(401).end()
    else if (request.method === 'GET') {
      streams++
      transport = new SSEServerTransport('/messages', response)
      await older().connect(transport)
    } else if (request.url.startsWith('/messages')) await transport.handlePostMessage(request, response)
    else response.writeHead(405).end()
  })
  const cwd = scratch(t, {
    'a.http': `###\n# @expect body.text == "worked"\nMCP ${url}/sse tools/call work\n`.repeat(3),
  })
  t.match(await onwire(['run', 'a.http', '--bearer', 'abcdefgh', '--timing'], { cwd }), {
    code: 0,
    stdout: '3 passed',
  })
  t.equal(streams, 1)
  t.match(await onwire(['mcp', 'check', '--server', `${url}/sse`, '--bearer', 'abcdefgh']), {
    code: 0,
    stdout: /deprecated[\s\S]*over HTTP\+SSE: 1 tool/,
  })
})

t.test('the workbench sends MCP and SQL steps', async (t) => {
  const { url } = await officialOverHttp(t)
  const text = `### Sum\nMCP ${url} tools/call add\n\n{"a": 2, "b": 3}\n\n### Rows\nSQL sqlite::memory:\n\nselect 7 as n\n\n### Local\nMCP ${inCollection(faulty())} tools/call slow\n`
  const { until, press } = workbench(t, scratch(t, { 'a.http': text }), ['--allow-exec'], { size: [100, 40] })
  await until(/Local/)
  t.match(await press(['Enter'], /"sum": 5/), /200 .*MCP/)
  t.match(await press(['Down', 'Enter'], /"n": 7/), /200 .*SQL/)
  t.match(await press(['Down', 'Enter'], /"text": "done"/), /200 .*MCP/)
})
