// A program that calls the library over and over, and prints what it holds before and after.
// It runs apart from the servers, so every handle and byte here is the library's.
import { getEventListeners } from 'node:events'
import { existsSync, readdirSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { createClient, OnwireError, type SendOptions, send } from '../../src/index.ts'

const [plain, secure, http2, http3, closed, ca] = process.argv.slice(2)
// One signal for the life of the program: a listener left on it would keep its whole call alive.
const { signal } = new AbortController()
const client = createClient({ tls: { ca } })
const outcomes: Record<string, number> = {}
const get = (path: string, options: SendOptions = {}) =>
  send(`GET ${path} HTTP/1.1\nHost: localhost\n`, { target: plain, signal, ...options })
const run = (text: string, own = signal) => client.runString(text, { signal: own })

function aborted(options: SendOptions = {}) {
  const stop = new AbortController()
  return get('/stall', { ...options, signal: stop.signal, onBody: () => stop.abort() })
}

const often: [number, () => Promise<object>][] = [
  [43, () => get('/')],
  [35, () => run(`# @expect body == ok\n# @capture last = body\nGET ${plain}/{{$uuid}}\n`)],
  [2, () => run(`# @expect status == 404\nGET ${plain}/\n`)],
  [2, () => run(`GET ${plain}/cut\n`)],
  [1, () => run(`GET ${plain}/stall\n`, AbortSignal.timeout(5))],
  [2, () => get('/cut')],
  [2, () => get('/', { target: closed })],
  [1, () => get('/stall', { maxTimeMs: 5 })],
  [3, () => aborted()],
  [1, () => run(`GET ${secure}/\n`)],
  [1, () => run(`GET ${http2}/ HTTP/2\n`)],
  [1, () => run(`GET ${http3}/ HTTP/3\n`)],
]
const protocols = [
  { target: secure, protocol: 'HTTP/1.1' },
  { target: http2, protocol: 'HTTP/2' },
  { target: http3, protocol: 'HTTP/3' },
] as const
for (const options of protocols)
  often.push(
    [1, () => get('/', { ...options, tls: { ca } })],
    [1, () => aborted({ ...options, tls: { ca } })],
  )

/** A round is 100 calls. */
async function rounds(count: number): Promise<void> {
  for (let round = 0; round < count; round++)
    for (const [times, call] of often)
      for (let time = 0; time < times; time++) {
        const outcome = await call().then(
          (result) => ('ok' in result && !result.ok ? 'failed' : 'ok'),
          (error) => (error instanceof OnwireError ? error.code : String(error)),
        )
        outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
      }
}

async function holdings() {
  for (let pass = 0; pass < 3; pass++) {
    await sleep(100)
    globalThis.gc?.()
  }
  const descriptors = existsSync('/dev/fd') ? readdirSync('/dev/fd').length : 0
  return { ...process.memoryUsage(), descriptors, listeners: getEventListeners(signal, 'abort').length }
}

const start = await holdings()
await rounds(20)
const warm = await holdings()
await rounds(80)
const end = await holdings()
await client.close()
console.log(JSON.stringify({ outcomes, start, warm, end, closed: await holdings() }))
