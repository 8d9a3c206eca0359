// The faulty servers that the guides walk through.
import http from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import * as x509 from '@peculiar/x509'
import type { Test } from 'tap'
import { scratch } from '../support/cli.ts'
import { mint, sending } from '../support/mint.ts'
import { httpServer, listen, socketPath } from '../support/servers.ts'

export interface Scene {
  cwd: string
  /** What stands in this run for each address that the guide shows. */
  addresses: Record<string, string>
}

const at = ({ port }: { port: number }) => `localhost:${port}`

function answer(response: http.ServerResponse, status: number, body: string, headers = {}): void {
  response.sendDate = false
  response.writeHead(status, { ...headers, 'Content-Length': body.length + 1 }).end(`${body}\n`)
}

/** A server that takes `Accept-Language` for a locale, which the `*` of Node's fetch is not. */
export async function badLocale(t: Test): Promise<Scene> {
  const server = await httpServer(t, ({ headers }, response) => {
    try {
      new Intl.Locale(headers['accept-language'] ?? 'en')
      answer(response, 200, '[]')
    } catch {
      answer(response, 500, 'Internal error')
    }
  })
  const cwd = scratch(t, {
    'app.mjs': `await (await fetch('http://${at(server)}/orders')).text()`,
    'works.http': `GET /orders HTTP/1.1\nhost: ${at(server)}\n`,
  })
  return { cwd, addresses: { 'localhost:3000': at(server) } }
}

export async function shortKeepAlive(t: Test): Promise<Scene> {
  const path = socketPath(t)
  const server = http.createServer({ keepAliveTimeout: 1000 }, (_, response) => answer(response, 200, 'ok'))
  await listen(t, server, { unix: path })
  return { cwd: scratch(t), addresses: { '/run/app.sock': path } }
}

export async function missingIntermediate(t: Test): Promise<Scene> {
  const root = await mint('Shop Root', { ca: true, days: 3650 })
  const issuer = await mint('Shop CA', { ca: true, issuer: root, days: 1000 })
  const downloads = await httpServer(t, (_, response) => response.end(issuer.der))
  const extensions = [
    new x509.AuthorityInfoAccessExtension({ caIssuers: [`http://${at(downloads)}/ca.der`] }),
  ]
  const leaf = await mint('localhost', { issuer, extensions })
  const server = await httpServer(t, (_, response) => answer(response, 200, 'ok'), { tls: sending(leaf) })
  const cwd = scratch(t, { 'root.pem': root.cert, 'site.key': leaf.key })
  return { cwd, addresses: { 'localhost:8443': at(server), 'localhost:8081': at(downloads) } }
}

/** Three backends take turns, and one waits for its database. */
export async function slowBackend(t: Test): Promise<Scene> {
  let turn = 0
  const server = await httpServer(t, async (_, response) => {
    const backend = 'abc'[turn++ % 3]
    const db = backend === 'a' ? 300 : 20
    await sleep(db)
    answer(response, 200, '[]', { 'X-Backend': backend, 'Server-Timing': `db;dur=${db}` })
  })
  return { cwd: scratch(t), addresses: { 'localhost:3000': at(server) } }
}

/** An API that takes only the token of its own `/login`. */
export async function tokenApi(t: Test, files: Record<string, string> = {}): Promise<Scene> {
  const server = await httpServer(t, ({ url, headers }, response) => {
    if (url === '/login')
      answer(response, 200, '{"token":"fresh-token"}', { 'Content-Type': 'application/json' })
    else if (headers.authorization === 'Bearer fresh-token') answer(response, 200, '[]')
    else answer(response, 401, 'Unauthorized', { 'WWW-Authenticate': 'Bearer realm="shop"' })
  })
  const parts = [{ alg: 'HS256' }, { sub: 'ada', exp: 1_767_225_600 }, 'signature']
  const expired = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')
  const cwd = scratch(t, {
    ...files,
    'token.txt': expired,
    '.env': `base=http://${at(server)}\npassword=hunter22\n`,
  })
  return { cwd, addresses: { 'localhost:3000': at(server) } }
}
