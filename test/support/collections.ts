// Runs collections against a server that keeps what it was sent.
import { text } from 'node:stream/consumers'
import { onwire, scratch } from './cli.ts'
import { httpServer } from './servers.ts'

/** `args` are split at spaces. BASE in a file stands for the server, as does {{base}}. */
export async function runFiles(t, files: Record<string, string>, args = 'run a.http') {
  const requests: { line: string; headers: Record<string, string[] | undefined>; body: string }[] = []
  const server = await httpServer(
    t,
    async (request, response) => {
      const body = await text(request)
      requests.push({ line: `${request.method} ${request.url}`, headers: request.headersDistinct, body })
      response.writeHead(200, { 'Content-Type': 'application/json', 'Set-Cookie': 'sid=1' })
      const items = [
        { id: 1, n: 'a' },
        { id: 2, n: 'b' },
      ]
      const tokens = { token: `t-${body}`, access_token: 'access-123', id_token: 'identity-456' }
      response.end(JSON.stringify({ ...tokens, path: 'items/5', none: 0, items }))
    },
    { optional: true },
  )
  const written = Object.entries(files).map(([name, content]) => [
    name,
    content.replaceAll('BASE', server.url),
  ])
  const cwd = scratch(t, Object.fromEntries(written))
  const result = await onwire([...args.split(' '), '--var', `base=${server.url}`], {
    cwd,
    env: { HOME: cwd },
  })
  return {
    ...result,
    output: result.stdout + result.stderr,
    requests,
    lines: requests.map(({ line }) => line),
  }
}
