// Runs a Postman collection with Newman and with onwire, and gives what each did in one shape.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { createRequire } from 'node:module'
import { onwire } from './cli.ts'

export interface Sent {
  line: string
  headers: Record<string, unknown>
  body: string
}

/** A check is "request: test: passed", "request: test: failed" or "request: script error". */
export interface Conduct {
  sent: Sent[]
  checks: string[]
}

export interface Inputs {
  collection: string
  environment?: string
  globals?: string
  data?: string
}

/** Each client has its own. */
const automatic =
  /^(user-agent|accept-encoding|connection|postman-token|cache-control|content-length|referer)$/

/** An echo service that notes each request in `sent`. */
export function echo(sent: Sent[]): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  return async (request, response) => {
    const written = Buffer.concat(await request.toArray()).toString()
    const boundary = /boundary=(.*)/.exec(request.headers['content-type'] ?? '')?.[1]
    const plain = (text: string): string => (boundary ? text.replaceAll(boundary, 'BOUNDARY') : text)
    const pairs = Object.entries(request.headersDistinct)
      .sort()
      .filter(([name]) => !automatic.test(name))
    const headers = Object.fromEntries(pairs.map(([name, values]) => [name, plain(values?.join('\n') ?? '')]))
    const body = plain(written)
    sent.push({ line: `${request.method} ${request.url}`, headers, body })
    const { pathname, searchParams } = new URL(`http://mock${request.url}`)
    response.statusCode = Number(/^\/status\/(\d{3})/.exec(pathname)?.[1] ?? 200)
    if (/^\/status\/30/.test(pathname)) response.setHeader('Location', searchParams.get('to') ?? '/moved')
    if (pathname === '/login') response.setHeader('Set-Cookie', 'sid=1; Path=/; HttpOnly')
    response.setHeader('Content-Type', pathname === '/xml' ? 'application/xml' : 'application/json')
    const fixed = { id: 7, token: 'fresh', folder: 'a/b', cursor: 'Zm9v%3D', items: [{ n: 1 }, { n: 2 }] }
    const xml = '<a k="v"><b>1</b><b>2</b><c> x </c><d/></a>'
    const json = { ...fixed, args: Object.fromEntries(searchParams), headers, data: body, url: request.url }
    response.end(pathname === '/xml' ? xml : JSON.stringify(json))
  }
}

export function withNewman(
  { collection, environment, globals, data }: Inputs,
  sent: Sent[],
): Promise<Conduct> {
  const checks: string[] = []
  type Event = { item: { name: string }; assertion: string; skipped: boolean }
  return new Promise((resolve, reject) => {
    const options = { collection, environment, globals, iterationData: data }
    createRequire(import.meta.url)('newman')
      .run(options, (error: unknown) => (error ? reject(error) : resolve({ sent: sent.splice(0), checks })))
      .on('assertion', (error: unknown, { item, assertion, skipped }: Event) => {
        if (!skipped) checks.push(`${item.name}: ${assertion}: ${error ? 'failed' : 'passed'}`)
      })
      .on('script', (error: unknown, { item }: Event) => error && checks.push(`${item.name}: script error`))
  })
}

export async function withOnwire(
  args: string[],
  sent: Sent[],
): Promise<Conduct & { code: unknown; report: string }> {
  const { stdout, stderr, code } = await onwire(['run', ...args, '--json', '--show-secrets'])
  if (!stdout) throw new Error(stderr)
  type Request = { name: string; checks: { label: string; passed: boolean }[] }
  const requests: Request[] = JSON.parse(stdout).files.flatMap(
    (file: { requests: Request[] }) => file.requests,
  )
  const checks = requests.flatMap(({ name, checks }) =>
    checks.map(({ label, passed }) => {
      const outcome = label === 'script' ? 'script error' : `${label}: ${passed ? 'passed' : 'failed'}`
      return `${name.replace(/ \[row \d+\]$/, '')}: ${outcome}`
    }),
  )
  return { sent: sent.splice(0), checks, code, report: stdout }
}
