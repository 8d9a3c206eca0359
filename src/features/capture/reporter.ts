// Where the traffic of `listen` and `capture` goes: the transcript, the saved files and the logs.
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { fanOut, type Listener } from '../../core/events.ts'
import type { AtomicFile } from '../../core/files/atomic-file.ts'
import { printableLine } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { frameView } from '../../report/terminal/frames.ts'
import { hexdumpView } from '../../report/terminal/hexdump.ts'
import type { Output } from '../../report/terminal/output.ts'
import { type ConnectionObserver, describeEnding } from './conversation.ts'
import { ExchangeReport, type Watcher } from './exchange-report.ts'
import type { Filter } from './filter.ts'
import type { Client } from './listener.ts'
import { describeProxyHeader } from './proxy-header.ts'
import { RequestStore } from './request-store.ts'
import type { HarLog, JsonLines } from './view/documents.ts'
import { clock, labelled, type Screen } from './view/outputs.ts'
import type { Decoders } from './view/transcript.ts'
import { UnparsedDump } from './view/unparsed-dump.ts'

export interface ReportOptions {
  /** `connections` leaves the exchanges to another view. `none` is for a `watcher` that shows everything. */
  format: 'transcript' | 'one-line' | 'json' | 'connections' | 'none'
  output: Output
  /** In the syntax of @expect. */
  filters?: readonly string[]
  /** Each request is saved here. */
  folder?: string
  /** A saved request starts with a line that names its origin. */
  savesOrigin?: boolean
  openHar?(): AtomicFile | undefined
  showFrames?: boolean
  showHexdump?: boolean
  showTiming?: boolean
  decoders?: Decoders
  watcher?: Watcher
}

export interface ConnectionReport extends ConnectionObserver {
  /** Something that a person must see in every format, since no exchange will show it. */
  remark(event: 'tunnel' | 'refused' | 'notice', message: string): void
}

export class Reporter {
  readonly options: ReportOptions
  readonly screen: Screen
  readonly redactor: Redactor
  readonly store: RequestStore | undefined
  /** Ends the run with a failure. */
  readonly stop: (failure: unknown) => void
  readonly counts: Record<'connections' | 'exchanges', number> = { connections: 0, exchanges: 0 }
  filter: Filter | undefined
  har: HarLog | undefined
  json: JsonLines | undefined
  #turn: Promise<void> = Promise.resolve()

  private constructor(options: ReportOptions, screen: Screen, stop: (failure: unknown) => void) {
    this.options = options
    this.screen = screen
    this.redactor = Object.assign(screen.diagnostics.redactor, { showsLengths: true })
    this.store = options.folder === undefined ? undefined : new RequestStore(options.folder)
    this.stop = stop
  }

  static async open(
    options: ReportOptions,
    screen: Screen,
    stop: (failure: unknown) => void,
  ): Promise<Reporter> {
    const filter = options.filters?.length
      ? (await import('./filter.ts')).filterOf(options.filters)
      : undefined
    const reporter = new Reporter(options, screen, stop)
    const harFile = options.openHar?.()
    reporter.filter = filter
    if (harFile) reporter.har = new (await import('./view/documents.ts')).HarLog(harFile, reporter.redactor)
    if (options.format === 'json')
      reporter.json = new (await import('./view/documents.ts')).JsonLines(reporter.redactor)
    return reporter
  }

  get keepsBodies(): boolean {
    return Boolean(this.har ?? this.json ?? this.filter ?? this.options.watcher)
  }

  attempt<Result>(step: () => Result): Result | undefined {
    try {
      return step()
    } catch (error) {
      this.stop(error)
    }
  }

  /** Keeps exchanges in the order in which they ended, however long the filter takes over each. */
  inTurn(step: () => Promise<void>): Promise<void> {
    this.#turn = this.#turn.then(step).catch(this.stop)
    return this.#turn
  }

  /** `target` is where the client asked a proxy to connect. */
  connection({ remote, openedAt, proxyHeader }: Client, target?: string): ConnectionReport {
    const { options, redactor, json, screen } = this
    const number = ++this.counts.connections
    const label = `c${number}`
    const output = labelled(options.output, label)
    const isFull = options.format === 'transcript' && !this.filter
    const showsRoutine = isFull || options.format === 'connections' || (json && !this.filter)
    const say = (
      event: string,
      text: string,
      isRoutine: boolean,
      facts: object = {},
      at: number = Date.now(),
    ): void => {
      if (!isRoutine) options.watcher?.remarked?.(redactor.text(text))
      if (options.format === 'none' || (isRoutine && !showsRoutine)) return
      const message = redactor.text(text)
      const { dim, yellow } = output.colors
      if (json)
        options.output.write(
          json.line('connection', at, { connectionNumber: number, event, ...facts, message }),
        )
      else output.write(`* ${dim(clock(at))} ${(isRoutine ? dim : yellow)(printableLine(message))}\n`)
    }
    const ends = `${remote ? ` from ${remote}` : ''}${target ? ` to ${target}` : ''}`
    say('opened', `the client connected${ends}`, true, { remote, target }, openedAt)
    if (proxyHeader) say('proxy-header', describeProxyHeader(proxyHeader), true, proxyHeader.route)

    let dump: UnparsedDump | undefined
    let unread: { reason: string; sent: number; received: number } | undefined
    const conclude = (): void => {
      dump?.end()
      if (!unread) return
      const { reason, sent, received } = unread
      const sizes = `${formatSize(sent)} from the client and ${formatSize(received)} from the server`
      say(
        'unread',
        `${sizes} passed unread${target ? ` (${target})` : ''}: ${reason}`,
        Boolean(this.filter),
        { sent, received },
      )
      ;[dump, unread] = [undefined, undefined]
    }
    const listeners: Listener[] = [(event) => (event.type === 'end' ? conclude() : undefined)]
    if (options.showFrames) listeners.push(frameView(labelled(screen.stderr, label), redactor))
    if (options.showHexdump) listeners.push(hexdumpView(labelled(screen.stderr, label), redactor))
    let isTunnel = false
    return {
      listener: fanOut(listeners),
      exchange: () => new ExchangeReport(this, ++this.counts.exchanges, number),
      ended: (ending) => say(ending.how, describeEnding(ending), true, { by: ending.by }),
      remark(event, message) {
        isTunnel ||= event === 'tunnel'
        say(event, message, event === 'tunnel')
      },
      unparsed(direction, bytes, reason) {
        unread ??= { reason, sent: 0, received: 0 }
        unread[direction] += bytes.length
        if (!isFull || isTunnel) return undefined
        dump ??= new UnparsedDump(output, redactor)
        return dump.add(direction, bytes, reason)
      },
    }
  }

  /** Once every connection has been dealt with. */
  async finish(): Promise<void> {
    await this.#turn
    this.har?.finish()
  }
}
