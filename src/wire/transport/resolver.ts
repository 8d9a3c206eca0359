// The system's resolver, asked from a process of its own. In ours, Node would run only two lookups at a
// time, and could neither cancel one nor exit before it ends.
import { OwnedChild } from '../../core/child.ts'
import type { Trace } from '../../core/trace.ts'

/** A failure has the code that `dns.lookup` gives, and what each name server then said, as Node's code for it. */
export type LookupResult =
  { addresses: string[] } | { code: string; servers?: [name: string, code: string][] }

interface Lookup {
  result: Promise<LookupResult>
  settle(result: LookupResult): void
  waiters: number
}

/** libuv gives half of its threads to lookups. */
const mostAtOnce = 32
const keptIdleMs = 60_000

/** The system says EAI_AGAIN for any trouble with a name server, so each is then asked what the trouble is. */
const program = `
const dns = require('node:dns')
const ask = (server, host, family) => new Promise((resolve) => {
  const resolver = new dns.Resolver({ timeout: 2000, tries: 1 })
  resolver.setServers([server])
  resolver.resolve(host, family === 6 ? 'AAAA' : 'A', (error) => resolve([server, error?.code ?? '']))
})
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'))
process.on('message', ([id, host, family]) => dns.lookup(host, { all: true, family }, async (error, found) => {
  if (!error) return process.send([id, { addresses: found.map(({ address }) => address) }])
  const names = error.code === 'EAI_AGAIN' ? new dns.Resolver().getServers() : []
  const servers = await Promise.all(names.map((server) => ask(server, host, family)))
  process.send([id, { code: error.code, servers }])
}))`

/** For where no program can be started, as under Node's permission model. */
async function lookUpHere(host: string, family: number): Promise<LookupResult> {
  const { lookup } = await import('node:dns/promises')
  return lookup(host, { all: true, family }).then(
    (found) => ({ addresses: found.map(({ address }) => address) }),
    ({ code }: { code: string }) => ({ code }),
  )
}

let current: Resolver | undefined

class Resolver {
  readonly ready: Promise<unknown>
  #child: OwnedChild | undefined
  /** Those that somebody waits for, by family and name. */
  readonly #shared = new Map<string, Lookup>()
  /** Those that take up a thread, which an abandoned one still does. */
  readonly #running = new Map<number, [lookup: Lookup, host: string, family: number]>()
  #queue: (() => void)[] = []
  #nextId = 0
  #users = 0
  #idle: NodeJS.Timeout | undefined

  constructor() {
    const env = {
      ...process.env,
      ...{ NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined, NODE_V8_COVERAGE: '' },
      ...{ ELECTRON_RUN_AS_NODE: '1', UV_THREADPOOL_SIZE: String(2 * mostAtOnce) },
    }
    try {
      const stdio = ['ignore' as const, 'ignore' as const, 'ignore' as const, 'ipc' as const]
      this.#child = new OwnedChild(process.execPath, ['-e', program], { env, stdio })
      this.#child.process
        .on('message', ([id, result]: [number, LookupResult]) => this.#finish(id, result))
        .on('error', () => this.#carryOnHere())
        .on('exit', () => this.#carryOnHere())
    } catch {
      // Lookups are made here.
    }
    // The system reads this spelling as a number and asks nobody, but Node starts its threads for it.
    this.ready = this.#start('127.1', 0).result.then(() => this.#users === 0 && this.#rest())
  }

  async lookUp(host: string, family: number, trace: Trace): Promise<LookupResult> {
    const key = `${family} ${host}`
    if (this.#users++ === 0) this.#keepAlive(true)
    let lookup: Lookup | undefined
    try {
      await trace.race(this.ready)
      while (!this.#shared.has(key) && this.#running.size >= mostAtOnce)
        await trace.race(new Promise<void>((resolve) => this.#queue.push(resolve))).finally(trace.hold())
      trace.enter('dns')
      lookup = this.#shared.get(key) ?? this.#start(host, family)
      lookup.waiters++
      this.#shared.set(key, lookup)
      return await trace.race(lookup.result)
    } finally {
      if (lookup && --lookup.waiters === 0) this.#shared.delete(key)
      if (--this.#users === 0) this.#rest()
    }
  }

  #start(host: string, family: number): Lookup {
    let settle: Lookup['settle'] = () => {}
    const result = new Promise<LookupResult>((resolve) => (settle = resolve))
    const [id, lookup] = [this.#nextId++, { result, settle, waiters: 0 }]
    this.#running.set(id, [lookup, host, family])
    if (this.#child) this.#child.process.send?.([id, host, family])
    else lookUpHere(host, family).then((found) => this.#finish(id, found))
    return lookup
  }

  #finish(id: number, result: LookupResult): void {
    this.#running.get(id)?.[0].settle(result)
    this.#running.delete(id)
    for (const resume of this.#queue.splice(0)) resume()
  }

  #carryOnHere(): void {
    if (!this.#child) return
    this.#child = undefined
    for (const [id, [, host, family]] of this.#running)
      lookUpHere(host, family).then((found) => this.#finish(id, found))
  }

  #keepAlive(isNeeded: boolean): void {
    clearTimeout(this.#idle)
    const child = this.#child?.process
    for (const handle of [child, child?.channel]) handle?.[isNeeded ? 'ref' : 'unref']()
  }

  /** Nobody waits, so whatever still runs was abandoned. */
  #rest(): void {
    this.#keepAlive(false)
    if (this.#running.size > 0) this.#stop()
    else this.#idle = setTimeout(() => this.#stop(), keptIdleMs).unref()
  }

  #stop(): void {
    if (current === this) current = undefined
    this.#child?.kill('SIGKILL')
    this.#child = undefined
    for (const id of this.#running.keys()) this.#finish(id, { code: 'ECANCELLED' })
  }
}

/** Starts the process ahead of the first lookup, so that other work can go on meanwhile. It never rejects. */
export function startResolver(): Promise<unknown> {
  current ??= new Resolver()
  return current.ready
}

/**
 * Lookups of one name that overlap are one lookup, and nothing is cached. The `dns` phase begins only when
 * the system has been asked. It rejects only if the trace is stopped.
 */
export function lookUp(host: string, family: 4 | 6 | undefined, trace: Trace): Promise<LookupResult> {
  current ??= new Resolver()
  return current.lookUp(host, family ?? 0, trace)
}
