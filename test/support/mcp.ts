import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { createMcpHandler } from '@modelcontextprotocol/server'
import { root } from './cli.ts'
import { calculator } from './mcp-server.mjs'
import { httpServer, type ServerOptions } from './servers.ts'

export const official = [process.execPath, join(root, 'test/support/mcp-server.mjs')]
export const faulty = (...faults: string[]) => [
  process.execPath,
  join(root, 'test/support/mcp-faulty.mjs'),
  ...faults,
]
export const inCollection = (command: string[]): string =>
  `stdio:${command.map((word) => `"${word}"`).join(' ')}`

/** The official server over Streamable HTTP. `seen` has the headers and the JSON-RPC method of each request. */
export async function officialOverHttp(t, options: ServerOptions = {}, newServer = calculator) {
  const handler = createMcpHandler(newServer)
  const seen: Record<string, unknown>[] = []
  const server = await httpServer(
    t,
    async (request, response) => {
      const body = Buffer.concat(await request.toArray())
      seen.push({ ...request.headers, rpc: body.length > 0 && JSON.parse(String(body)).method })
      const init = {
        method: request.method,
        headers: request.headers,
        body: body.length > 0 ? body : undefined,
      }
      const answer = await handler.fetch(new Request(`http://localhost${request.url}`, init))
      response.writeHead(answer.status, Object.fromEntries(answer.headers))
      Readable.from(answer.body ?? []).pipe(response)
    },
    options,
  )
  return { ...server, seen }
}

/** A process that has ended may still wait to be collected, where nothing does that. */
export function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0)
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}
