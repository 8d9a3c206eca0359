// One exchange on its way to the transcript, the saved files and the logs.
import { Capture, type ExchangeRecord, Recorder } from '../../client/engine/recorder.ts'
import { type Backpressure, both, type Listener, type WireEvent } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { waterfall } from '../../report/terminal/waterfall.ts'
import { captureMark } from '../../wire/message/captured.ts'
import { parseRaw } from '../../wire/message/parse.ts'
import { isChunked, type Request } from '../../wire/message/request.ts'
import type { ExchangeObserver } from './conversation.ts'
import { findingsIn } from './findings.ts'
import type { Reporter } from './reporter.ts'
import type { StoredRequest } from './request-store.ts'
import { clock, held, type LineOutput, labelled } from './view/outputs.ts'
import { oneLine, Transcript } from './view/transcript.ts'

/** Nothing in it is masked. It is filled in as the exchange goes on. */
export interface CapturedExchange {
  /** Both count from 1, as in the transcript. */
  readonly number: number
  readonly connection: number
  readonly record: ExchangeRecord
  /** The request's head, exact for HTTP/1. */
  head: Buffer | undefined
  readonly remarks: string[]
  savedAs: string | undefined
}

/** For a front end that shows the traffic in its own way. */
export interface Watcher {
  /** The listener gets the rest of the exchange's events, with bodies of any size. No filter applies. */
  begun?(exchange: CapturedExchange): Listener | undefined
  /** Only for an exchange that passes the filter. */
  ended?(exchange: CapturedExchange): Backpressure
  /** What went wrong on a connection, which no exchange will show. It is masked. */
  remarked?(message: string): void
}

export class ExchangeReport implements ExchangeObserver {
  readonly #reporter: Reporter
  readonly #number: number
  readonly #connection: number
  readonly #learn: (event: WireEvent) => void
  readonly #recorder: Recorder
  readonly #requestBody = new Capture(limits.printedBodyBytes)
  readonly #held: ReturnType<typeof held> | undefined
  readonly #output: LineOutput
  readonly #transcript: Transcript | undefined
  #exchange: CapturedExchange | undefined
  #watcher: Listener | undefined
  #file: StoredRequest | undefined

  constructor(reporter: Reporter, number: number, connection: number) {
    const { format, output } = reporter.options
    this.#reporter = reporter
    this.#number = number
    this.#connection = connection
    // A watcher masks an exchange when it shows it, and under a filter it keeps one for any length of time.
    this.#learn =
      reporter.options.watcher && reporter.filter
        ? reporter.redactor.listener
        : reporter.redactor.passingListener()
    this.#recorder = new Recorder(reporter.keepsBodies ? limits.embeddedBodyBytes : 0)
    this.#held = reporter.filter ? held(output, `#${number}`) : undefined
    this.#output = labelled(this.#held ?? output, `#${number}`)
    this.#transcript =
      format === 'transcript'
        ? new Transcript(this.#output, reporter.redactor, reporter.options.decoders)
        : undefined
  }

  readonly listener: Listener = (event) => {
    this.#learn(event)
    this.#recorder.listener(event)
    return both(both(this.#transcript?.listener(event), this.#watcher?.(event)), this.#follow(event))
  }

  requestEnded(whole: boolean, parsed?: Request): void {
    const head = this.#exchange?.head
    this.#transcript?.endBody('sent')
    if (head) {
      const request = parsed ?? parseRaw(head)
      const body = this.#requestBody
      const hasBody = whole && !body.cut && !isChunked(request)
      const checked = hasBody && body.length > 0 ? { ...request, body: [body.bytes] } : request
      for (const finding of findingsIn(checked, hasBody)) this.#remark(finding)
    }
    if (!whole) this.#remark('the request was not read to its end')
    if (!this.#reporter.filter) this.#save()
  }

  #follow(event: WireEvent): Backpressure {
    const exchange = this.#exchange
    if (!exchange) return this.#begin()
    if (event.type === 'sent') {
      if (event.part === 'head') exchange.head = event.bytes
      if (event.part === 'body') this.#requestBody.add(event.bytes)
      this.#file?.write(event.bytes)
    } else if (event.type === 'note') this.#remark(event.note.message)
    else if (event.type === 'end') return this.#end(exchange)
    else if (event.type === 'message' && this.#reporter.json && !this.#reporter.filter)
      return this.#reporter.options.output.write(
        this.#reporter.json.message(this.#number, event.direction, event.bytes),
      )
  }

  #begin(): void {
    const reporter = this.#reporter
    const [record] = this.#recorder.records
    if (!record) return
    const [number, connection] = [this.#number, this.#connection]
    this.#exchange = { number, connection, record, head: undefined, remarks: [], savedAs: undefined }
    this.#watcher = reporter.options.watcher?.begun?.(this.#exchange)
    const origin = /^\w+:\/\/[^/]*/.exec(record.url)?.[0] ?? ''
    this.#transcript?.begin(`${clock(record.startedAt)} on c${connection} to ${printableLine(origin)}`)
    this.#file = reporter.attempt(() => reporter.store?.open())
    if (reporter.options.savesOrigin) this.#file?.write(captureMark(origin))
  }

  #remark(text: string): void {
    this.#exchange?.remarks.push(text)
    this.#transcript?.say(text)
  }

  #save(): void {
    const path = this.#file && this.#reporter.attempt(() => this.#file?.finish())
    this.#file = undefined
    if (!path || !this.#exchange) return
    this.#exchange.savedAs = path
    if (!this.#reporter.json) this.#reporter.screen.diagnostics.status(`#${this.#number} saved as ${path}`)
  }

  #end(exchange: CapturedExchange): Backpressure {
    const { filter } = this.#reporter
    const shown = this.#transcript?.end(exchange.record)
    if (!filter) return both(shown, this.#keep(exchange))
    return this.#reporter.inTurn(async () => {
      if (!(await filter(exchange.record))) return this.#file?.discard()
      this.#save()
      await both(this.#keep(exchange), this.#held?.release())
    })
  }

  #keep(exchange: CapturedExchange): Backpressure {
    const { har, json, options, redactor, screen } = this.#reporter
    const { record, remarks } = exchange
    const output = this.#output
    har?.add(record)
    let pressure = options.watcher?.ended?.(exchange)
    if (json) pressure = both(pressure, options.output.write(json.exchange(exchange)))
    if (options.format === 'one-line')
      pressure = both(pressure, output.write(oneLine(record, remarks, output, redactor)))
    return options.showTiming
      ? both(pressure, screen.stderr.write(waterfall([record], screen.stderr, redactor)))
      : pressure
  }
}
