// The system's resolver, asked from a process of its own. In ours, Node would run only two lookups at a
// time, and could neither cancel one nor exit before it ends.
import { readFileSync } from 'node:fs'
import { OwnedChild } from '../../core/child.ts'
import { unlessThrown } from '../../core/errors.ts'
import type { Trace } from '../../core/trace.ts'

/** A failure has the code that `dns.lookup` gives, and what each name server then said, as Node's code for it. */
export type LookupResult =
  { addresses: string[] } | { code: string; servers?: [name: string, code: string][] }

interface Lookup {
  result: Promise<LookupResult>
  settle(result: LookupResult): void
  waiters: number
  getent?: OwnedChild
}

/** libuv gives half of its threads to lookups. */
const mostAtOnce = 32
const keptIdleMs = 60_000

/** glibc's program for lookups starts ten times as fast as Node, so it makes the first few. */
const getent = '/usr/bin/getent'
const mostByGetent = 4
/** It gives no cause for a failure. So Node is asked too when it fails, or has been silent for this long. */
const getentPatienceMs = 1000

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
  #ready: Promise<unknown> | undefined
  #child: OwnedChild | undefined
  /** Without this option, which older ones lack, it leaves out some addresses. */
  #leftForGetent = unlessThrown(() => readFileSync(getent).includes('no-addrconfig')) ? mostByGetent : 0
  /** Those that somebody waits for, by family and name. */
  readonly #shared = new Map<string, Lookup>()
  /** Those that take up a thread, which an abandoned one still does. */
  readonly #running = new Map<number, [lookup: Lookup, host: string, family: number]>()
  #queue: (() => void)[] = []
  #nextId = 0
  #users = 0
  #idle: NodeJS.Timeout | undefined

  /** Settles when a lookup can begin at once. One that `isTimed` must not include even the start of getent. */
  prepare(isTimed: boolean): Promise<unknown> | undefined {
    if (this.#ready || (!isTimed && this.#leftForGetent > 0)) return this.#ready
    this.#leftForGetent = 0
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
      // Starting getent is not part of the lookup.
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
    if (this.#leftForGetent-- > 0) lookup.getent = this.#askGetent(id, host, family)
    else this.#askNode(id, host, family)
    return lookup
  }

  #askGetent(id: number, host: string, family: number): OwnedChild | undefined {
    const args = ['--no-addrconfig', '--no-idn', '--', family === 4 ? 'ahostsv4' : 'ahosts', host]
    const child = unlessThrown(() => new OwnedChild(getent, args, { stdio: ['ignore', 'pipe', 'ignore'] }))
    let output = ''
    new Promise((resolve) => {
      if (!child) return resolve(undefined)
      setTimeout(resolve, getentPatienceMs).unref()
      child.process.on('error', resolve).stdout?.on('data', (bytes: Buffer) => (output += bytes))
      child.process.on('close', (code) => {
        const addresses = output.match(/^[\da-f:.]+(?=\S* +STREAM)/gm)
        if (code === 0 && addresses) this.#finish(id, { addresses })
        resolve(undefined)
      })
    }).then(() => {
      if (!this.#running.has(id)) return
      this.prepare(true)
      this.#askNode(id, host, family)
    })
    return child
  }

  #askNode(id: number, host: string, family: number): void {
    if (this.#child) this.#child.process.send?.([id, host, family])
    else lookUpHere(host, family).then((found) => this.#finish(id, found))
  }

  #finish(id: number, result: LookupResult): void {
    const [lookup] = this.#running.get(id) ?? []
    lookup?.getent?.kill('SIGKILL')
    lookup?.settle(result)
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
