// One server, connected on first use and until it is closed. Uses may overlap.
import { AsyncLocalStorage } from 'node:async_hooks'
import { type JSONRPCMessage, SseError, type TransportSendOptions } from '@modelcontextprotocol/client'
import { connecting, traceCall } from '../../client/engine/call.ts'
import { advice, joined, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import type { EventData, Listener } from '../../core/events.ts'
import type { JsonObject } from '../../core/json.ts'
import type { Trace } from '../../core/trace.ts'
import type { Request } from '../../wire/message/request.ts'
import { Activity, type UseOptions } from './activity.ts'
import { Connection } from './connection.ts'
import { exactJson, unmarked } from './digits.ts'
import { explained, statusOf, summaryOf } from './failure.ts'
import { Peer, type ToolCache } from './peer.ts'
import { labelOf, type McpServer } from './server.ts'
import { frameOf } from './tap.ts'

interface Link {
  connection: Connection
  opened: Promise<void>
  isOpen: boolean
  cache: ToolCache
}

export class McpSession {
  readonly server: McpServer
  /** The package calls fetch and send with no word of whose request it is. */
  readonly #current = new AsyncLocalStorage<Activity>()
  readonly #active = new Set<Activity>()
  readonly #awaited = new Map<unknown, Activity>()
  readonly #closing: Promise<void>[] = []
  #latest: Activity | undefined
  #link: Link | undefined
  /** Notes that came between two uses. */
  #unheard: EventData[] = []

  constructor(server: McpServer) {
    this.server = server
  }

  /** Reports `work` as one exchange, whose body is its result. `request` is what that exchange is called. */
  async use<Result>(
    request: Request,
    options: UseOptions,
    work: (peer: Peer) => Promise<Result>,
  ): Promise<Result> {
    const activity = new Activity(options, this.server.transport !== 'stdio')
    const { route, signal } = options
    const call = { url: labelOf(this.server), request, settings: route.settings, signal }
    let result: Result | undefined
    this.#active.add(activity)
    this.#latest = activity
    try {
      await traceCall({ ...call, protocol: 'MCP', listener: activity.listener }, async (trace) => {
        activity.trace = trace
        result = await this.#current.run(activity, () => this.#perform(activity, trace, work))
        return exactJson(result)
      })
    } finally {
      this.#active.delete(activity)
      for (const [id, waiter] of this.#awaited) if (waiter === activity) this.#awaited.delete(id)
      await activity.finish()
    }
    return result as Result
  }

  /** Its definition, if the server has listed it already. */
  knownTool(name: string): JsonObject | undefined {
    return this.#link?.cache.tools?.find((tool) => tool.name === name)
  }

  /** `listener` is told of the request that ends an HTTP session. */
  async close(listener: Listener = () => {}): Promise<void> {
    if (this.#latest) this.#latest = new Activity({ ...this.#latest.options, listener }, true)
    this.#current.disable()
    this.#drop(this.#link)
    await Promise.allSettled(this.#closing.splice(0))
  }

  async #perform<Result>(
    activity: Activity,
    trace: Trace,
    work: (peer: Peer) => Promise<Result>,
  ): Promise<Result> {
    for (const event of this.#unheard.splice(0)) activity.report(event)
    const reused = this.#link?.isOpen === true
    if (!reused) trace.enter('connect')
    const link = this.#link ?? this.#connect(activity)
    const { connection } = link
    let peer: Peer | undefined
    try {
      if (!reused) await connecting(trace, activity.options.route.settings, link.opened)
      if (connection.stdio)
        trace.emit({ type: 'connection', connection: { remote: labelOf(this.server), local: null, reused } })
      peer = new Peer(connection, link.cache, activity, trace)
      return await trace.race(work(peer))
    } catch (error) {
      const isLost = error instanceof SseError && error.code === undefined
      const failure =
        connection.stdio?.failure ??
        (isLost ? activity.networkFailure : undefined) ??
        explained(error, peer?.method ?? 'the handshake')
      if (failure.code === 'timeout' && connection.stdio) failure.evidence.push(...connection.stdio.evidence)
      // A 404 says that the server has forgotten the session.
      if (!peer || statusOf(error) === 404) this.#drop(link)
      throw failure
    }
  }

  #connect({ options }: Activity): Link {
    const connection: Connection = new Connection({
      server: this.server,
      settings: options.route.settings,
      fetch: (url, init) => (this.#current.getStore() ?? (this.#latest as Activity)).fetch(url, init),
      report: (event) => this.#report(event),
      observer: {
        sent: (message) => this.#sent(message),
        received: (message) => this.#received(message, link),
        failed: (error) => this.#failed(error, link),
        closed: () => this.#lost(link),
      },
    })
    const link: Link = { connection, opened: Promise.resolve(), isOpen: false, cache: {} }
    link.opened = connection.open().then(() => {
      link.isOpen = true
    })
    this.#link = link
    return link
  }

  #drop(link: Link | undefined): void {
    if (!link || this.#link !== link) return
    this.#link = undefined
    this.#closing.push(link.connection.close().catch(() => {}))
  }

  #lost(link: Link): void {
    if (this.#link !== link) return
    this.#drop(link)
    const { failure, ending } = link.connection.stdio ?? {}
    const how = ending ?? failure?.message ?? 'the connection was lost'
    const message = `${how}, so this is a new connection`
    this.#unheard.push({ type: 'note', note: { level: 'warning', code: 'mcp-reconnected', message } })
  }

  /** What belongs to no request goes to the use that began last. */
  #report(event: EventData): void {
    const own = event.type === 'sent' ? this.#current.getStore() : undefined
    const activity = own && this.#active.has(own) ? own : [...this.#active].at(-1)
    if (activity) activity.report(event)
    else if (event.type === 'note' && event.note.level !== 'detail' && this.#unheard.length < 20)
      this.#unheard.push(event)
  }

  #sent(message: JSONRPCMessage): TransportSendOptions | undefined {
    const activity = this.#current.getStore() ?? this.#latest
    activity?.report({ type: 'frame', frame: frameOf(message, 'sent') })
    if (!activity || !('method' in message && 'id' in message)) return undefined
    this.#awaited.set(message.id, activity)
    const onRequestStreamEnd = (): void => {
      if (!this.#awaited.has(message.id)) return
      activity.trace?.abort(
        activity.networkFailure ??
          new OnwireError(
            'empty-reply',
            `the server ended its stream without an answer to ${message.method}`,
            {
              hint: 'send the response as a "message" event, with the id of the request, and an empty line after it',
            },
          ),
      )
    }
    return { onRequestStreamEnd }
  }

  #received(message: JSONRPCMessage, link: Link): void {
    const isResponse = !('method' in message)
    const activity = this.#awaited.get(isResponse ? message.id : message.params?.progressToken)
    const frame: EventData = { type: 'frame', frame: frameOf(message, 'received') }
    if (!activity) this.#report(frame)
    activity?.report(frame)
    activity?.trace?.touch()
    if (isResponse) {
      this.#awaited.delete(message.id)
      if (activity && 'result' in message) activity.rawResult = message.result
    } else if (message.method === 'notifications/tools/list_changed') link.cache.tools = undefined
    else if (message.method === 'notifications/message') {
      const { level, data } = message.params ?? {}
      const text = `server log (${level}): ${typeof data === 'string' ? unmarked(data, Number) : exactJson(data)}`
      this.#report({ type: 'note', note: { level: 'detail', code: 'mcp-log', message: text } })
    }
  }

  #failed(error: Error, link: Link): void {
    if (error instanceof SseError && link.isOpen && this.#link === link) {
      // The answers that were due on this stream will never come, and another stream is another session.
      for (const { trace } of this.#active)
        trace?.abort(
          new OnwireError('connection-reset', 'the server ended its event stream before it answered'),
        )
      this.#lost(link)
    } else if (error instanceof SyntaxError || error.name.endsWith('ZodError')) {
      const message = `the server sent what is not a JSON-RPC message: ${summaryOf(error)}`
      const hint = joined(
        '; ',
        'send one JSON-RPC message in each body or event',
        advice`${setting('hexdump')} shows the bytes`,
      )
      this.#report({ type: 'note', note: { level: 'warning', code: 'mcp-invalid-message', message, hint } })
    }
  }
}
