// Opens a connection: chooses the transport, and finds the revision that the server speaks.

import {
  Client,
  type FetchLike,
  SdkError,
  SdkErrorCode,
  SSEClientTransport,
  StreamableHTTPClientTransport,
  type Transport,
  UnsupportedProtocolVersionError,
} from '@modelcontextprotocol/client'
import { idleLimitOf } from '../../client/engine/deadline.ts'
import type { Settings } from '../../client/settings/table.ts'
import { advice, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import type { EventData } from '../../core/events.ts'
import { version } from '../../core/version.ts'
import { statusOf } from './failure.ts'
import type { McpServer } from './server.ts'
import { StdioTransport } from './stdio.ts'
import { Tap, type TapObserver } from './tap.ts'

export interface ConnectionOptions {
  server: McpServer
  settings: Settings
  fetch: FetchLike
  report(event: EventData): void
  observer: TapObserver
}

/** The package's own time limits give way to the settings. This is the longest that a timer can wait. */
export const noTimeout: number = 2 ** 31 - 1
/** The first revision with no handshake. */
const stateless = '2026-07-28'
/** How long a local server may ignore server/discover before it counts as an older one. */
const probeMs = 5000

export class Connection {
  transport: McpServer['transport']
  #client: Client | undefined
  #inner: Transport | undefined
  #isOpen = false
  #isClosed = false
  #discovered = false
  readonly #options: ConnectionOptions

  constructor(options: ConnectionOptions) {
    this.#options = options
    this.transport = options.server.transport
  }

  get client(): Client {
    if (!this.#client) throw new Error('the connection was not opened')
    return this.#client
  }

  get stdio(): StdioTransport | undefined {
    return this.#inner instanceof StdioTransport ? this.#inner : undefined
  }

  async open(): Promise<void> {
    const { mcpVersion } = this.#options.settings
    const mayBeOld = mcpVersion !== stateless
    const attempt = (probes: boolean): Promise<void> => this.#attempt(probes ? this.#probeLimit() : undefined)
    const probes = this.transport !== 'sse' && (mcpVersion ?? stateless) === stateless
    await attempt(probes)
      .catch((error: unknown) => {
        if (!probes || !mayBeOld) throw error
        // An older server may crash on a request before initialize. A newer one may have been slow to start.
        if (this.stdio?.failure?.code === 'connection-reset' || (statusOf(error) ?? 0) >= 500)
          return attempt(false)
        if (this.stdio && error instanceof UnsupportedProtocolVersionError) return this.#attempt(noTimeout)
        throw error
      })
      // Its answer came late. Which revision is spoken must not depend on how busy the machine is.
      .then(() =>
        this.stdio && this.#discovered && this.client.getProtocolEra() !== 'modern'
          ? this.#attempt(noTimeout)
          : undefined,
      )
      .catch((error: unknown) => {
        if (this.transport !== 'http' || !mayBeOld || ![400, 404, 405].includes(statusOf(error) ?? 0))
          throw error
        this.transport = 'sse'
        return attempt(false).catch(() => Promise.reject(error))
      })
      .catch((error: unknown) => {
        const isRefusal =
          error instanceof SdkError && error.code === SdkErrorCode.EraNegotiationFailed && !error.cause
        if (mcpVersion && ((isRefusal && !statusOf(error)) || /version is not supported/.test(String(error))))
          throw new OnwireError('check-failed', `the server does not speak MCP ${mcpVersion}`, {
            hint: advice`without ${setting('mcp-version')}, onwire finds a revision that it does speak`,
          })
        throw error
      })
    this.#isOpen = true
  }

  async close(): Promise<void> {
    this.#isClosed = true
    const inner = this.#inner
    // A server that does not answer must not hold up the end of a run.
    const timer = setTimeout(() => inner?.close(), 1000)
    if (this.#isOpen && inner instanceof StreamableHTTPClientTransport)
      await inner.terminateSession().catch(() => {})
    clearTimeout(timer)
    await inner?.close()
  }

  #probeLimit(): number {
    const { server, settings } = this.#options
    if (server.transport !== 'stdio' || settings.mcpVersion) return noTimeout
    return Math.min(probeMs, (idleLimitOf(settings) || noTimeout) / 2)
  }

  /** With `probeLimit` it asks server/discover first, and without it starts with initialize. */
  async #attempt(probeLimit: number | undefined): Promise<void> {
    await this.#inner?.close()
    if (this.#isClosed) throw new Error('the connection was closed')
    const { settings, observer } = this.#options
    const { mcpVersion } = settings
    const ignore = (): void => {}
    this.#client = new Client(
      { name: 'onwire', version },
      {
        logger: { debug: ignore, warn: ignore },
        ...(mcpVersion && mcpVersion !== stateless && { supportedProtocolVersions: [mcpVersion] }),
        ...(probeLimit && {
          versionNegotiation: {
            mode: mcpVersion ? { pin: mcpVersion } : 'auto',
            probe: { timeoutMs: probeLimit },
          },
        }),
      },
    )
    this.#inner = this.#newTransport()
    const closed = (): void => (this.#isOpen ? observer.closed() : undefined)
    const received: TapObserver['received'] = (message) => {
      this.#discovered ||=
        'result' in message && [message.result.supportedVersions].flat().includes(stateless)
      observer.received(message)
    }
    await this.#client.connect(
      new Tap(this.#inner, { ...observer, closed, received }, this.transport === 'stdio'),
      {
        timeout: noTimeout,
      },
    )
  }

  #newTransport(): Transport {
    const { server, settings, fetch, report } = this.#options
    if (server.transport === 'stdio') return new StdioTransport(server, report)
    const url = new URL(server.url)
    const redirectPolicy = settings.follow ? 'follow' : 'same-origin'
    if (this.transport === 'sse') return new SSEClientTransport(url, { fetch, redirectPolicy })
    // A GET stream is optional, and carries nothing for a request of ours unless it resumes one.
    const withoutStream: FetchLike = async (input, init) =>
      init?.method === 'GET' && !new Headers(init.headers).has('last-event-id')
        ? new Response(null, { status: 405 })
        : fetch(input, init)
    return new StreamableHTTPClientTransport(url, { fetch: withoutStream, redirectPolicy })
  }
}
