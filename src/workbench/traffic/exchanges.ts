// The exchanges that were captured or sent again, oldest first.
import type { RequestResult } from '../../collection/runner/result.ts'
import { outcomeOf } from '../../collection/verdict.ts'
import { type OnwireError, ownError } from '../../core/errors.ts'
import type { Listener, Note } from '../../core/events.ts'
import { MiB } from '../../core/limits.ts'
import type { CapturedExchange, Watcher } from '../../features/capture/index.ts'
import { Reply } from '../reply.ts'
import { List } from '../widgets/list.ts'
import { CapturedRequest } from './request.ts'

export interface Exchange {
  /** Such as "3", and "3.1" for the first time that it was sent again. */
  label: string
  request: CapturedRequest
  reply: Reply
}

/** Past either, the oldest are let go. */
const [mostExchanges, keptBytes] = [5000, 256 * MiB]

export function requestLineOf({ request: { head, origin } }: Exchange): { method: string; url: string } {
  const [method = '', target = ''] = head.toString('utf8', 0, 2048).trimStart().split(/\s+/, 2)
  return { method, url: target.startsWith('/') ? origin + target : target || origin }
}

const sizeOf = ({ request, reply }: Exchange): number => request.size + reply.body.content.length

export class Exchanges {
  /** Those that match `query`. */
  readonly list: List<Exchange> = new List()
  query = ''
  marked: Exchange | undefined
  /** How many were let go. */
  dropped = 0
  /** The cursor goes to each new exchange, for as long as it is on the last. */
  follows: () => boolean = () => true
  readonly #all: Exchange[] = []
  #shown: Exchange[] = []
  /** The size of each that has ended. */
  readonly #sizes = new Map<Exchange, number>()
  #bytes = 0
  readonly #resent = new Map<string, number>()
  readonly #onChange: () => void

  constructor(onChange: () => void) {
    this.#onChange = onChange
    this.list.items = this.#shown
  }

  /** With `isFiltered`, an exchange is listed only once it has ended and passed. */
  watcher(isFiltered: boolean): Watcher {
    const waiting = new WeakMap<CapturedExchange, Exchange>()
    return {
      begun: (captured) => {
        const { number, record } = captured
        const request = new CapturedRequest(/^\w+:\/\/[^/]*/.exec(record.url)?.[0] ?? '')
        const reply = new Reply(`#${number}`, undefined, this.#onChange)
        const exchange = { label: String(number), request, reply }
        reply.isCaptured = true
        if (isFiltered) waiting.set(captured, exchange)
        return this.#follow(captured, exchange, isFiltered)
      },
      ended: (captured) => {
        const exchange = waiting.get(captured)
        if (exchange) this.#add(exchange)
        if (exchange) this.ended(exchange)
      },
    }
  }

  /** Lists it and goes to it. The caller sends it. */
  addResent({ label }: Exchange, request: CapturedRequest): Exchange {
    const [number = ''] = label.split('.')
    const count = (this.#resent.get(number) ?? 0) + 1
    this.#resent.set(number, count)
    const reply = new Reply(`#${number}.${count}`, undefined, this.#onChange)
    const exchange = { label: `${number}.${count}`, request, reply }
    this.#add(exchange)
    if (!this.#matches(exchange)) this.find('')
    this.list.move(Number.POSITIVE_INFINITY)
    return exchange
  }

  ended(exchange: Exchange): void {
    this.#sizes.set(exchange, sizeOf(exchange))
    this.#bytes += sizeOf(exchange)
    const isWanted = (each: Exchange): boolean => [exchange, this.marked, this.list.current].includes(each)
    while (this.#all.length > mostExchanges || this.#bytes > keptBytes) {
      const oldest = this.#all.find((each) => this.#sizes.has(each) && !isWanted(each))
      if (!oldest) break
      this.#drop(oldest)
    }
    this.#onChange()
  }

  /** Each word must be in the method or the URL. */
  find(query: string): void {
    const { current } = this.list
    this.query = query
    this.#shown = this.#all.filter((each) => this.#matches(each))
    this.list.items = this.#shown
    this.list.index = Math.max(0, current ? this.#shown.indexOf(current) : 0)
  }

  #matches(exchange: Exchange): boolean {
    if (this.query === '') return true
    const text = Object.values(requestLineOf(exchange)).join(' ').toLowerCase()
    return this.query
      .toLowerCase()
      .split(/\s+/)
      .every((word) => text.includes(word))
  }

  #add(exchange: Exchange): void {
    const wasLast = this.list.index >= this.#shown.length - 1
    this.#all.push(exchange)
    if (this.#matches(exchange)) this.#shown.push(exchange)
    if (wasLast && this.follows()) this.list.move(Number.POSITIVE_INFINITY)
    this.#onChange()
  }

  #drop(exchange: Exchange): void {
    const at = this.#shown.indexOf(exchange)
    this.#all.splice(this.#all.indexOf(exchange), 1)
    if (at >= 0) this.#shown.splice(at, 1)
    if (at >= 0 && at < this.list.index) this.list.index--
    this.#bytes -= this.#sizes.get(exchange) ?? 0
    this.#sizes.delete(exchange)
    this.dropped++
  }

  #follow({ record, remarks }: CapturedExchange, exchange: Exchange, isFiltered: boolean): Listener {
    const { request, reply } = exchange
    let start: number | undefined
    let isListed = isFiltered
    let unreadable: OnwireError | undefined
    // A body that cannot be decoded must not break the program's connection.
    const show: Listener = (event) => {
      const fail = (thrown: unknown): void => {
        unreadable ??= ownError(thrown)
      }
      try {
        return unreadable && event.type === 'body' ? undefined : reply.listener(event)?.catch(fail)
      } catch (thrown) {
        return fail(thrown)
      }
    }
    const finish = (durationMs: number, failure: OnwireError | null): void => {
      const error = failure ?? unreadable
      const notes = remarks.map((message): Note => ({ level: 'notice', code: 'capture', message }))
      const result: RequestResult = {
        ...{ name: reply.name, place: { file: reply.name }, tags: [], checks: [], logs: [], tries: 1 },
        ...{ error, notes, durationMs, outcome: outcomeOf({ error, checks: [] }), exchanges: [record] },
      }
      reply.result = result
      if (!isFiltered) this.ended(exchange)
    }
    return (event) => {
      const { time, exchange: index } = event
      const { url, protocol, cause } = record
      if (start === undefined)
        show({ type: 'start', url, protocol, cause, tentative: false, time, exchange: index })
      start ??= time
      request.listener(event)
      if (!isListed && (request.head.length > 0 || event.type === 'end')) {
        isListed = true
        this.#add(exchange)
      }
      const pressure = show(event)
      if (event.type !== 'end') return pressure
      const durationMs = time - start
      return Promise.resolve(pressure).then(() => finish(durationMs, event.error))
    }
  }
}
