// Uses every export, option and result of the released version. Edit it to cover more, never to pass.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import {
  type Auth,
  type Client,
  type ClientOptions,
  type ConnectionOptions,
  createClient,
  type ErrorCode,
  type Exchange,
  OnwireError,
  type ParsedRequest,
  type ParseOptions,
  parseRequest,
  type RequestResult,
  type RunOptions,
  type RunResult,
  type SendEvent,
  type SendOptions,
  type SendResult,
  send,
  type Warning,
} from 'onwire'

// The results as the released version declared them. Unions that may grow are written as strings.
type Fields = [string, string][]
type Place = { file: string; line?: number; column?: number; text?: string }
type Head = { status: number; reason: string; headers: Fields }
type Protocol = 'HTTP/1.1' | 'HTTP/2' | 'HTTP/3'
type Phase = 'dns' | 'connect' | 'proxy' | 'tls' | 'send' | 'wait' | 'download'
type OldWarning = { code: string; message: string; level: 'warning' | 'notice'; place?: Place; hint?: string }
type OldError = Error & {
  code: string
  exitCode: number
  evidence: string[]
  phase: string | undefined
  place: Place | undefined
  hint: string | undefined
}
type OldResponse = Head & {
  trailers: Fields
  interim: Head[]
  body: Buffer
  bodyBytes: number
  truncated: boolean
  header(name: string): string | undefined
  text(): string
}
type OldCertificate = Record<'subject' | 'issuer' | 'sha256' | 'serial', string> &
  Record<'notBefore' | 'notAfter' | 'key' | 'signatureAlgorithm' | 'pin', string | null> & {
    names: string[]
    daysLeft: number | null
    sent: boolean
  }
type OldTls = Record<'cipher' | 'keyExchange' | 'alpn' | 'sni', string | null> & {
  version: string
  verified: boolean
  problems: string[]
  chain: OldCertificate[]
}
type OldExchange = {
  url: string
  protocol: Protocol
  cause: string
  connection: { remote: string; local: string | null; reused: boolean } | null
  tls: OldTls | null
  request: { method: string; target: string; headers: Fields; bytes: number } | null
  response: OldResponse | null
  timing: Record<Phase, number | null> & { total: number }
}
type OldCheck = { label: string; place: Place; passed: boolean; advisory: boolean } & Partial<
  Record<'expected' | 'actual' | 'message', string>
>
type OldRequestResult = {
  name: string
  place: Place
  tags: string[]
  outcome: 'passed' | 'failed' | 'error' | 'skipped'
  skipReason?: string
  error?: OldError
  checks: OldCheck[]
  logs: string[]
  warnings: OldWarning[]
  response: OldResponse | null
  exchanges: OldExchange[]
  tries: number
  durationMs: number
}

export const codes: ErrorCode[] = [
  'check-failed',
  'usage',
  'bad-input',
  'input-too-large',
  'dns-failed',
  'connect-failed',
  'malformed-response',
  'limit-exceeded',
  'redirect-refused',
  'upgrade-refused',
  'body-cut-short',
  'http-error',
  'write-failed',
  'timeout',
  'handshake-failed',
  'too-many-redirects',
  'empty-reply',
  'connection-reset',
  'client-certificate',
  'untrusted-certificate',
  'credentials-unavailable',
  'proxy-failed',
  'interrupted',
]
export const protocols: ConnectionOptions['protocol'][] = ['HTTP/1.1', 'HTTP/2', 'HTTP/3']
export const causes: Exchange['cause'][] = ['request', 'redirect', 'retry', 'auth']
// A type with no such optional key would still be assignable to those above, so these are read by name.
export const optional = (warning: Warning, { skipReason, error, checks: [check], place }: RequestResult) => [
  [warning.place, warning.hint, skipReason, error, check.expected, check.actual, check.message],
  [place.line, place.column, place.text],
]
// @ts-expect-error The declarations are not `any`.
export const misuse: SendOptions = { timeoutMs: 'soon' }

const [plain, secure, h2, unixSocket, proxy] = process.argv.slice(2)
const port = Number(new URL(plain).port)
const get = (path: string) => `GET ${path} HTTP/1.1\nHost: api.test\n`
const call = (path: string, options: SendOptions = {}) => send(get(path), { target: plain, ...options })
const json = (result: { response: OldResponse | null }) => JSON.parse(result.response?.text() ?? '')
const echo = async (options: SendOptions) => json(await call('/echo', options))
const fails = (promise: Promise<unknown>, code: ErrorCode) =>
  assert.rejects(promise, { name: 'OnwireError', code })

// Parsing
const template = 'POST /echo/$ID HTTP/1.1\nHost: api.test\nContent-Length: 9\n\nab'
const parseOptions: ParseOptions = { variables: { ID: '7', UNSET: undefined }, fixLength: true, raw: false }
const parsed: Record<'method' | 'target' | 'version', string> &
  Record<'body' | 'bytes', Buffer> & { headers: Fields; warnings: OldWarning[] } = parseRequest(
  template,
  parseOptions,
) satisfies ParsedRequest
assert.equal(`${parsed.bytes}`, 'POST /echo/7 HTTP/1.1\r\nHost: api.test\r\nContent-Length: 2\r\n\r\nab')
assert.equal(`${parseRequest(Buffer.from(template), { raw: true }).bytes}`, template)
const warnings: Warning[] = parseRequest(template).warnings

// Sending
assert.equal(json(await send(template, { target: plain, ...parseOptions })).path, '/echo/7')
assert.equal(json(await send(new Uint8Array(parsed.bytes), { target: plain, raw: true })).body, 'ab')
assert.equal((await send(get(`${plain}/`))).response.status, 200)
const sent: OldExchange & { response: OldResponse; exchanges: OldExchange[]; warnings: OldWarning[] } =
  (await call('/extras')) satisfies SendResult
assert.equal(sent.response.header('TRANSFER-encoding'), 'chunked')
assert.equal((await call('/gzip')).response.text(), 'unpacked')
assert.equal((await call('/redirect')).response.status, 302)

const chunks: Buffer[] = []
const events: Record<string, unknown> = {}
function describe(event: SendEvent): unknown {
  const when: number[] = [event.time, event.exchange]
  if (event.type === 'start') return [event.url, event.protocol, event.cause] satisfies string[]
  if (event.type === 'phase') return event.phase satisfies string
  if (event.type === 'sent' || event.type === 'received') return event.bytes satisfies Buffer
  if (event.type === 'interim') return event.head satisfies Head
  if (event.type === 'head') return [event.head, event.superseded] satisfies [Head, boolean]
  if (event.type === 'end') return event.error satisfies OldError | null
  return when
}
const streamed = await call('/extras', {
  signal: new AbortController().signal,
  onBody: async (chunk) => chunks.push(chunk),
  onEvent(event) {
    assert.notEqual(describe(event), undefined)
    events[event.type] = event
  },
})
assert.deepEqual([`${Buffer.concat(chunks)}`, streamed.response.body.length], ['text', 0])

// Connection options
assert.equal((await call('/', { target: h2, protocol: 'HTTP/2' })).protocol, 'HTTP/2')
assert.equal((await send(get('/'), { unixSocket })).response.status, 200)
const resolve = [{ host: 'localhost', port, addresses: ['127.0.0.1'] }] as const
assert.equal((await call('/', { target: `localhost:${port}`, resolve })).timing.dns, null)
await call('/proxied', { target: 'http://api.test', proxy })
await fails(call('/', { target: secure }), 'untrusted-certificate')
const unverified = await call('/', { target: secure, tls: { verify: false } })
assert.equal(unverified.tls?.verified, false)
const mutual = await call('/echo', {
  target: secure,
  tls: { ca: 'ca.pem', cert: 'client.pem', key: 'client.key', passphrase: 'phrase', sni: 'localhost' },
})
assert.deepEqual([json(mutual).client, mutual.tls?.sni], ['ada', 'localhost'])
const roots: ConnectionOptions = { tls: { ca: ['ca.pem'] as const, sni: 'localhost' } }
assert.equal((await call('/', { target: secure, ...roots })).tls?.verified, true)
await fails(call('/silent', { timeoutMs: 50, signal: AbortSignal.timeout(8000) }), 'timeout')
await fails(call('/silent', { timeoutMs: 0, maxTimeMs: 50 }), 'timeout')
await fails(call('/silent', { signal: AbortSignal.timeout(50) }), 'interrupted')
await fails(call('/redirect', { follow: true, maxRedirects: 0 }), 'too-many-redirects')
const followed = await call('/redirect', { follow: true })
const retry = { count: 2, delayMs: 1 }
const post = 'POST /status/503 HTTP/1.1\nHost: api.test\nContent-Length: 0\n'
const retried = await send(post, { target: plain, retry: { count: 2, delayMs: 1, unsafe: true } })
assert.equal(retried.exchanges.length, 3)
assert.equal((await send(post, { target: plain, retry })).exchanges.length, 1)
const cut = (await call('/', { maxBytes: 3 })).response
assert.deepEqual([cut.body.length, cut.truncated], [3, true])

// Credentials
const authorization = async (auth: Auth, options?: ConnectionOptions): Promise<string> =>
  (await echo({ auth, ...options })).authorization
assert.equal(await authorization({ scheme: 'basic', user: 'a', password: 'b' }), 'Basic YTpi')
assert.equal(await authorization({ scheme: 'bearer', token: 'abc' }), 'Bearer abc')
for (const scheme of ['digest', 'any'] as const) {
  const result = await call('/digest', { auth: { scheme, user: 'ada', password: 'lovelace' } })
  assert.match(json(result).authorization, /^Digest username="ada"/)
}
const aws = { scheme: 'sigv4', region: 'eu-west-1', service: 's3' } as const
const signed = await echo({
  auth: { ...aws, credentials: { accessKeyId: 'KEY', secretAccessKey: 'secret', sessionToken: 'session' } },
})
assert.match(signed.authorization, /Credential=KEY\/\d+\/eu-west-1\/s3\//)
assert.equal(signed['x-amz-security-token'], 'session')
const env = { AWS_SHARED_CREDENTIALS_FILE: 'aws-credentials', UNSET: undefined }
assert.match(await authorization({ ...aws, profile: 'dev' }, { env }), /Credential=PROFILEKEY\//)
const provider = { scheme: 'oauth2', tokenUrl: 'http://id.test/token', clientId: 'app' } as const
const proxied = { target: 'http://api.test', proxy }
await authorization({ ...provider, clientSecret: 'hush', clientAuth: 'basic' }, proxied)
await authorization(
  {
    ...provider,
    clientSecret: 'hush',
    clientAuth: 'body',
    scope: 'read write',
    grant: { type: 'password', user: 'ada', password: 'lovelace' },
    params: { audience: 'shop' },
  },
  proxied,
)

// Collections
const clientOptions: ClientOptions = {
  base: plain,
  variables: { given: 'option' },
  resolvers: [() => undefined, async (name) => (name === 'asked' ? 'resolver' : undefined)],
  environment: 'dev',
  envFiles: ['extra.env'] as const,
  env: { OUTER: 'env' },
  cookieJar: 'jar.txt',
  allowExec: true,
}
const client: Client = createClient(clientOptions)
const uses =
  'GET /echo/{{given}}/{{asked}}/{{fromEnvironment}}/{{fromFile}}/{{$processEnv OUTER}}/{{$exec echo ran}}'
const path = async () => json((await client.runString(uses, { file: 'api/text.http' })).results[0]).path
assert.equal(await path(), '/echo/option/resolver/dev/file/env/ran')
client.setVariable('given', 'set')
assert.match(await path(), /^\/echo\/set\//)
const names = async (paths: string | readonly string[], options?: RunOptions) =>
  (await client.run(paths, options)).results.map(({ name }) => name).join()
assert.equal(await names('api'), 'one,two,three')
assert.equal(await names(['api/two.http', 'api/one.http'], { tags: ['smoke'] }), 'one')
assert.equal(await names('api/one.http', { names: ['two'] }), 'two')
assert.match(readFileSync('jar.txt', 'utf8'), /\tsession\ts1$/m)
await fails(client.run('api', { signal: AbortSignal.abort() }), 'interrupted')
const mixed = `
# @tag smoke
# @expect status == 200
# @note has no effect
GET /redirect

> {% client.log("seen") %}

###
GET /empty

###
# @expect status == 201
GET /

> {% client.test("script", () => client.assert(false, "no")) %}

###
# @if 1 == 2
GET /
`
const file = 'api/mixed.http'
const ran: { ok: boolean; results: OldRequestResult[]; warnings: OldWarning[]; durationMs: number } =
  (await client.runString(mixed, { file })) satisfies RunResult
const outcomes = ({ results }: typeof ran) => results.map(({ outcome }) => outcome).join()
assert.deepEqual([ran.ok, outcomes(ran)], [false, 'passed,error,failed,skipped'])
assert.equal(outcomes(await client.runString(mixed, { file, bail: true })), 'passed,error,skipped,skipped')
await client.close()

for (const [cookieJar, expected] of [
  [true, [true, true]],
  [undefined, [true, false]],
  [false, [false, false]],
] as const) {
  const other = createClient({ base: plain, cookieJar })
  const { results } = await other.run('api')
  assert.deepEqual(
    results.slice(1).map((result) => 'cookie' in json(result)),
    expected,
  )
  await other.close()
}
// A client's connection options apply to its requests, and its token lasts from run to run.
const remote = createClient({ proxy, auth: provider, follow: false })
for (const _ of [1, 2]) await remote.runString('GET http://api.test/redirect')
await remote.close()
await createClient().close()

// Errors
// @ts-expect-error An unknown option is refused at run time too.
await fails(call('/', { noSuchOption: true }), 'usage')
const place = { file: 'a.http', line: 1, column: 2, text: 'GET' }
const details = { phase: 'wait' as const, evidence: ['seen'], place, hint: 'wait', cause: 'why' }
const made: OldError = new OnwireError('timeout', 'late', details)
assert.deepEqual([made.message, made.exitCode, made.cause, made.hint], ['late', 28, 'why', 'wait'])
const error: unknown = await call('/bytes/short').catch((thrown) => thrown)
assert.ok(error instanceof OnwireError && error instanceof Error)

function plainly(this: Record<string, unknown>, key: string, value: unknown): unknown {
  if (Buffer.isBuffer(this[key])) return { isBuffer: true }
  if (!(value instanceof OnwireError)) return value
  const { code, exitCode, message, evidence, phase, place, hint } = value
  return { code, exitCode, message, evidence, phase, place, hint }
}
const results = { parsed, warnings, sent, events, unverified, mutual, followed, retried, ran, error }
console.log(JSON.stringify(results, plainly))
