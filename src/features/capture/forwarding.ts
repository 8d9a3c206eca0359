// `listen --forward`: from a target to a forwarder, and from its traffic to the reports.
import { resolve } from 'node:path'
import type { Engine } from '../../client/engine/engine.ts'
import type { Route } from '../../client/engine/job.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type ExchangeRecord, Recorder } from '../../client/engine/recorder.ts'
import { assign } from '../../client/settings/layers.ts'
import { usageError } from '../../core/errors.ts'
import { both, fanOut, type Listener } from '../../core/events.ts'
import type { AtomicFile } from '../../core/files/atomic-file.ts'
import { limits } from '../../core/limits.ts'
import { harDocument } from '../../report/formats/har.ts'
import { jsonText } from '../../report/formats/json.ts'
import { frameView } from '../../report/terminal/frames.ts'
import { hexdumpView } from '../../report/terminal/hexdump.ts'
import { logView } from '../../report/terminal/log.ts'
import { waterfall } from '../../report/terminal/waterfall.ts'
import { splitUrl } from '../../wire/message/url.ts'
import type { ConnectionObserver, ExchangeObserver } from './conversation.ts'
import type { Screen } from './echo-view.ts'
import { Forwarder } from './forwarder.ts'
import type { ListenerOptions, Service } from './listener.ts'
import type { RequestStore } from './request-store.ts'
import { labelled, Transcript, UnparsedDump } from './transcript.ts'

export interface Forwarding {
  /** https://host:port, host:port or unix:PATH. */
  target: string
  createEngine(): Promise<Engine>
  rewriteHost: boolean
  showFrames: boolean
  showHexdump: boolean
  openHar(): AtomicFile | undefined
}

/** A HAR document in pieces, an entry at a time, so that a long capture holds none of them. */
class HarStream {
  readonly #redactor: Redactor
  readonly #frame: string[]
  #isEmpty = true

  constructor(redactor: Redactor) {
    this.#redactor = redactor
    this.#frame = jsonText(harDocument([], redactor)).split('[]')
  }

  entry(record: ExchangeRecord): string {
    const { entries } = harDocument([record], this.#redactor).log as { entries: [object] }
    const before = this.#isEmpty ? `${this.#frame[0]}[\n` : ',\n'
    this.#isEmpty = false
    return before + jsonText(entries[0]).trimEnd()
  }

  end(): string {
    return this.#isEmpty ? this.#frame.join('[]') : `\n]${this.#frame[1]}`
  }
}

async function routeTo({ target, createEngine }: Forwarding): Promise<Route> {
  const socket = /^unix:(?:\/\/)?(.*)$/is.exec(target)?.[1]
  const forms = 'write it as https://host:port, host:port or unix:PATH'
  if (socket === '' || target === '') throw usageError('--forward names no server', forms)
  if (/^[./]/.test(target)) throw usageError('--forward was given a path', `write it as unix:${target}`)
  if (socket === undefined) {
    const { rest, userinfo } = splitUrl(target)
    if (rest.length > 1 || userinfo !== undefined)
      throw usageError('--forward takes no path or login, because requests are relayed unchanged', forms)
  }
  const engine = await createEngine()
  return engine.route({
    target: socket === undefined ? target : 'http://localhost',
    overrides: socket === undefined ? [] : [assign('unixSocket', socket, '--forward')],
    protocol: 'HTTP/1.1',
    connectionOnly: true,
  })
}

/** Each client would open another, until no descriptor was left. */
function assertElsewhere({ endpoint }: Route, { port, unixSocket }: ListenerOptions): void {
  const isSelf =
    unixSocket === undefined
      ? !endpoint.unixSocket &&
        endpoint.port === port &&
        /^(localhost\.?|127\.0\.0\.1|0\.0\.0\.0)$/.test(endpoint.host)
      : endpoint.unixSocket !== undefined && resolve(endpoint.unixSocket) === resolve(unixSocket)
  if (isSelf)
    throw usageError(
      '--forward names the address that the listener itself would use',
      `listen on another ${unixSocket === undefined ? '--port' : '--unix-socket'}, and point the client there`,
    )
}

export async function forwardingService(
  forwarding: Forwarding,
  options: ListenerOptions,
  store: RequestStore | undefined,
  stop: (failure: unknown) => void,
  { stdout, stderr, diagnostics }: Screen,
): Promise<Service> {
  const { redactor } = diagnostics
  const route = await routeTo(forwarding)
  assertElsewhere(route, options)
  const harFile = forwarding.openHar()
  const har = new HarStream(redactor)
  const counts = { connections: 0, exchanges: 0 }

  function attempt<Result>(step: () => Result): Result | undefined {
    try {
      return step()
    } catch (error) {
      stop(error)
    }
  }

  function observeExchange(connection: string): ExchangeObserver {
    const label = `#${++counts.exchanges}`
    const transcript = new Transcript(labelled(stdout, label), redactor)
    const recorder = new Recorder(harFile ? limits.embeddedBodyBytes : 0)
    const file = attempt(() => store?.open())
    const conclude: Listener = (event) => {
      if (event.type === 'sent') file?.write(event.bytes)
      const [record] = recorder.records
      if (event.type !== 'end' || !record) return undefined
      harFile?.write(Buffer.from(har.entry(record)))
      const shown = transcript.end(record)
      return both(
        shown,
        route.settings.timing ? stderr.write(waterfall([record], stderr, redactor)) : undefined,
      )
    }
    diagnostics.detail(`${label} is on connection ${connection}`)
    return {
      listener: fanOut([redactor.listener, recorder.listener, transcript.listener, conclude]),
      requestEnded(whole) {
        transcript.endBody('sent')
        if (!whole) transcript.say('the request was not read to its end')
        const path = attempt(() => file?.finish())
        if (path) diagnostics.status(`${label} saved as ${path}`)
      },
    }
  }

  function observe(remote: string | null): ConnectionObserver {
    const label = `c${++counts.connections}`
    let unparsed: UnparsedDump | undefined
    const listeners: Listener[] = [(event) => (event.type === 'end' ? unparsed?.end() : undefined)]
    if (forwarding.showFrames) listeners.push(frameView(labelled(stderr, label), redactor))
    if (forwarding.showHexdump) listeners.push(hexdumpView(labelled(stderr, label), redactor))
    diagnostics.detail(`connection ${label}${remote ? ` from ${remote}` : ''}`)
    return {
      listener: fanOut(listeners),
      exchange: () => observeExchange(label),
      unparsed(direction, bytes, reason) {
        unparsed ??= new UnparsedDump(labelled(stdout, label), redactor)
        return unparsed.add(direction, bytes, reason)
      },
    }
  }

  const log = logView(diagnostics, { altSvc: false })
  const forwarder = new Forwarder({
    route,
    rewriteHost: forwarding.rewriteHost,
    observe,
    listener: fanOut([redactor.listener, (event) => (event.type === 'end' ? undefined : log(event))]),
    mask: (text) => redactor.text(text),
    onFailure: stop,
  })
  return {
    serve: (socket) => forwarder.serve(socket).catch(stop),
    protocols: forwarder.protocols,
    close: () => forwarder.close(),
    finish() {
      harFile?.write(Buffer.from(har.end()))
      harFile?.commit()
    },
  }
}
