// The system's resolver, asked from a process of its own. In ours, Node would run only two lookups at a
// time, and could neither cancel one nor exit before it ends.
import { OwnedChild } from '../../core/child.ts'
import type { Trace } from '../../core/trace.ts'
import { lookUpHere, type QuickLookup, quickWay } from './quick-lookup.ts'

/** A failure has the code that `dns.lookup` gives, and what each name server then said, as Node's code for it. */
export type LookupResult =
  { addresses: string[] } | { code: string; servers?: [name: string, code: string][] }

interface Lookup {
  result: Promise<LookupResult>
  settle(result: LookupResult): void
  waiters: number
  quick?: QuickLookup
}

/** libuv gives half of its threads to lookups. */
const mostAtOnce = 32
const keptIdleMs = 60_000

/** Node takes some 35 ms to start, so the first few lookups go a quicker way. */
const mostQuick = 4
/** That gives no cause for a failure. So Node is asked too when it fails, or has been silent for this long. */
const quickPatienceMs = 1000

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

let current: Resolver | undefined

class Resolver {
  #ready: Promise<unknown> | undefined
  #child: OwnedChild | undefined
  readonly #quickWay = quickWay()
  #quickLeft = this.#quickWay ? mostQuick : 0
  /** Those that somebody waits for, by family and name. */
  readonly #shared = new Map<string, Lookup>()
  /** Those that take up a thread, which an abandoned one still does. */
  readonly #running = new Map<number, [lookup: Lookup, host: string, family: number]>()
  #queue: (() => void)[] = []
  #nextId = 0
  #users = 0
  #idle: NodeJS.Timeout | undefined

  /** Settles when a lookup can begin at once. One that `isTimed` never goes the quick way, which adds a little to its time. */
  prepare(isTimed: boolean): Promise<unknown> | undefined {
    if (this.#ready || (!isTimed && this.#quickLeft > 0)) return this.#ready
    this.#quickLeft = 0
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
    this.#ready = this.#start('127.1', 0).result.then(() => this.#users === 0 && this.#rest())
    return this.#ready
  }

  async lookUp(host: string, family: number, trace: Trace): Promise<LookupResult> {
    const key = `${family} ${host}`
    if (this.#users++ === 0) this.#keepAlive(true)
    let lookup: Lookup | undefined
    try {
      // getent would answer for IPv6 with mapped IPv4 addresses too.
      const ready = this.#shared.has(key) ? undefined : this.prepare(family === 6)
      if (ready) await trace.race(ready)
      while (!this.#shared.has(key) && this.#running.size >= mostAtOnce)
        await trace.race(new Promise<void>((resolve) => this.#queue.push(resolve))).finally(trace.hold())
      if (this.#ready) trace.enter('dns')
      lookup = this.#shared.get(key) ?? this.#start(host, family)
      // Starting a program is not part of the lookup.
      trace.enter('dns')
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
    const id = this.#nextId++
    const lookup: Lookup = { result, settle, waiters: 0 }
    this.#running.set(id, [lookup, host, family])
    const quick = this.#quickLeft-- > 0 ? this.#quickWay?.(host, family) : undefined
    lookup.quick = quick
    if (!quick) this.#askNode(id, host, family)
    else
      new Promise((resolve) => {
        setTimeout(resolve, quickPatienceMs).unref()
        quick.addresses.then((addresses) => addresses && this.#finish(id, { addresses })).then(resolve)
      }).then(() => {
        if (!this.#running.has(id)) return
        this.prepare(true)
        this.#askNode(id, host, family)
      })
    return lookup
  }

  /** Where no program can be started, as under Node's permission model, this process asks. */
  #askNode(id: number, host: string, family: number): void {
    if (this.#child) this.#child.process.send?.([id, host, family])
    else
      lookUpHere(host, family).then(
        (addresses) => this.#finish(id, { addresses }),
        ({ code }: { code: string }) => this.#finish(id, { code }),
      )
  }

  #finish(id: number, result: LookupResult): void {
    const [lookup] = this.#running.get(id) ?? []
    lookup?.quick?.cancel?.()
    lookup?.settle(result)
    this.#running.delete(id)
    for (const resume of this.#queue.splice(0)) resume()
  }

  #carryOnHere(): void {
    if (!this.#child) return
    this.#child = undefined
    for (const [id, [, host, family]] of this.#running) this.#askNode(id, host, family)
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

/** Starts Node ahead of a lookup that will need it, so that other work can go on meanwhile. It never rejects. */
export function startResolver(isTimed: boolean = false): Promise<unknown> | undefined {
  current ??= new Resolver()
  return current.prepare(isTimed)
}

/**
 * Lookups of one name that overlap are one lookup, and nothing is cached. The `dns` phase begins only when
 * the system has been asked. It rejects only if the trace is stopped.
 */
export function lookUp(host: string, family: 4 | 6 | undefined, trace: Trace): Promise<LookupResult> {
  current ??= new Resolver()
  return current.lookUp(host, family ?? 0, trace)
}
