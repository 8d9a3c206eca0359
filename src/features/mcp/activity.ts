// One use of a session: its route, its listener, and the HTTP exchanges that it takes.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Progress } from '@modelcontextprotocol/client'
import type { Engine } from '../../client/engine/engine.ts'
import type { Route } from '../../client/engine/job.ts'
import { webFetch } from '../../client/engine/web-fetch.ts'
import { OnwireError } from '../../core/errors.ts'
import { type EventData, type Listener, now, type WireEvent } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import type { Trace } from '../../core/trace.ts'
import type { HeaderLine } from '../../wire/message/request.ts'
import { markedResponse, wireText } from './digits.ts'

export interface UseOptions {
  engine: Engine
  /** For a local server, only its settings count. */
  route: Route
  headers: readonly HeaderLine[]
  listener: Listener
  signal: AbortSignal | undefined
  onProgress?(progress: Progress): void
}

/** A stream ends just after its last message. To wait for that keeps its connection for the next request. */
const lingerMs = 100
/** A server can write notes without end, and a run keeps them. */
const mostNotes = { detail: 1000, notice: 20, warning: 20 }

export class Activity {
  readonly options: UseOptions
  trace: Trace | undefined
  /** The result that the server last sent, before the package judged it. Its long numbers are marked. */
  rawResult: unknown
  /** The package's SSE transport keeps only the words of a failure. */
  networkFailure: OnwireError | undefined
  /** The call's own exchange comes last, so over HTTP its events wait for the others. */
  #held: WireEvent[] | undefined
  readonly #open = new Map<number, { isStream: boolean; ended: Promise<void> }>()
  readonly #notesLeft = { ...mostNotes }
  #exchanges = 0
  #ended = false

  constructor(options: UseOptions, isRemote: boolean) {
    this.options = options
    this.#held = isRemote ? [] : undefined
  }

  /** For the call's own exchange. */
  readonly listener: Listener = (event) => {
    const isLive = event.type === 'note' || event.type === 'frame'
    if (!this.#held || isLive) return this.options.listener(event)
    this.#held.push(event)
  }

  report(event: EventData): void {
    if (event.type === 'note' && this.#notesLeft[event.note.level]-- <= 0) return
    // Part of a long message. Whole lines count only if they belong to the call, or stray output would never end.
    if (event.type === 'received' && !event.bytes.includes('\n')) this.trace?.touch()
    const isHandshake = event.type === 'sent' && this.trace?.phase === 'connect'
    this.trace?.emit(isHandshake ? { ...event, part: 'framing' } : event)
  }

  /** The package only asks for URLs at the server's own origin. */
  async fetch(url: string | URL, init: RequestInit = {}): Promise<Response> {
    const { engine, route, headers } = this.options
    const isStream = (init.method ?? 'GET') === 'GET'
    const settings = isStream ? route.settings : { ...route.settings, maxBytes: limits.messageBytes }
    const send = webFetch(engine, {
      route: () => ({ ...route, settings }),
      headers,
      listener: () => this.#carrier(isStream),
    })
    const sent = new Headers(init.headers)
    // What the user wrote for this server beats what the package would send.
    for (const { name, addedBy = '-H' } of headers) if (addedBy === '-H') sent.delete(name)
    // Until the head, the engine keeps the time, and knows when a person is logging in.
    const resume = this.trace?.hold()
    try {
      const response = await send(url, {
        ...init,
        headers: sent,
        body: typeof init.body === 'string' ? wireText(init.body) : init.body,
      })
      return markedResponse(response)
    } catch (error) {
      if (error instanceof Error && error.cause instanceof OnwireError) this.networkFailure = error.cause
      throw error
    } finally {
      resume?.()
    }
  }

  async finish(): Promise<void> {
    const { listener } = this.options
    const answers = [...this.#open.values()].filter(({ isStream }) => !isStream).map(({ ended }) => ended)
    if (answers.length > 0 && !this.trace?.failure) {
      const timer = new AbortController()
      await Promise.race([Promise.all(answers), sleep(lingerMs, undefined, { signal: timer.signal })])
      timer.abort()
    }
    this.#ended = true
    for (const exchange of this.#open.keys())
      await listener({ type: 'end', error: null, truncated: true, time: now(), exchange })
    for (const event of this.#held ?? []) await listener({ ...event, exchange: this.#exchanges })
  }

  /** Numbers the exchanges of one fetch among those of the others. None of them is the answer. */
  #carrier(isStream: boolean): Listener {
    let exchange = 0
    let settle = (): void => {}
    return (event) => {
      if (this.#ended) return undefined
      // An event stream's comments only keep its connection alive.
      if (event.type === 'body' && !isStream && !/^:.*\s+$/.test(event.bytes.toString('latin1', 0, 256)))
        this.trace?.touch()
      if (event.type === 'start') {
        exchange = this.#exchanges++
        const ended = new Promise<void>((resolve) => {
          settle = resolve
        })
        this.#open.set(exchange, { isStream, ended })
      } else if (event.type === 'end') {
        this.#open.delete(exchange)
        settle()
        if (event.error) this.networkFailure = event.error
      }
      return this.options.listener({ ...event, exchange, ...(event.type === 'head' && { superseded: true }) })
    }
  }
}
