// A platform is a server that another tool's files describe, such as a Docker daemon or a cluster.
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import type { Backpressure, Note, ResponseHead } from '../../core/events.ts'
import { excerpt } from '../../core/printable.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import type { Request } from '../../wire/message/request.ts'
import { originForm, splitUrl } from '../../wire/message/url.ts'
import type { RawStreamHandler } from '../../wire/protocol/raw-stream.ts'
import type { WebSocketHandler } from '../../wire/protocol/websocket.ts'
import type { Endpoint } from '../../wire/transport/endpoint.ts'
import { type Assignment, type Layer, nameOf, type ResolvedSettings } from '../settings/layers.ts'
import type { Row } from '../settings/row.ts'
import type { SettingKey } from '../settings/table.ts'
import type { RouteQuery } from './engine.ts'
import type { Route } from './job.ts'
import type { Resources } from './resources.ts'

export interface PlatformServer {
  /** Every request goes here, whatever host it names. */
  endpoint: Endpoint
  /** The URL that a bare path is joined to. It has no final slash. */
  base: string
  /** The settings that it expands into. Flags and directives beat them, and they beat the config. */
  layer: Layer
  /** The settings that it replaces in the config. */
  omit?(row: Row<unknown>): boolean
  /** Adds what no setting can hold, such as a certificate that is in no file of its own. */
  complete(route: Route, needsLogin: boolean): void | Promise<void>
}

export interface StreamWriters {
  stdout: BodyWriter
  stderr: BodyWriter
  /** Takes a body that has no frames: an error, or the log of a container with a TTY. */
  unframed: BodyWriter
}

/** A body that interleaves stdout and stderr. */
export interface Frames {
  /** Each frame is a WebSocket message, and is written whole. */
  inMessages?: true
  mayBeIn(head: ResponseHead, target: string): boolean
  split(writers: StreamWriters, head: ResponseHead, target: string): BodyWriter
  /** What to say of a body that starts with these four bytes, and is not being split. */
  noticeFor?(opening: Buffer): Note | undefined
}

/** A response of 200 or 101, as its head arrives. */
export interface Answer {
  request: Request
  head: ResponseHead
  note(note: Note): void
  /** Sends a request with no body to the same server. Undefined unless the answer is a 200 with JSON. */
  ask(method: string, target: string): Promise<unknown>
}

/** Reads a stream for what the platform's own client would take as a failure. */
export interface StreamJudge {
  /** It is written WebSocket messages, and not the body. */
  inMessages?: true
  write(bytes: Buffer): Backpressure
  /** The stream has given its result, so it no longer matters how the connection ends. */
  isFinished?(): boolean
  /** `wasLeft`: onwire closed the WebSocket before the server did. */
  verdict(isWhole: boolean, wasLeft: boolean): Promise<OnwireError | undefined>
}

/** A program in a container has failed. Its exit code becomes the command's, as with `docker exec`. */
export class RemoteFailure extends OnwireError {
  readonly #status: number

  constructor(status: number) {
    super('http-error', `the remote command exited with code ${status}`)
    this.#status = status
  }

  override get exitCode(): number {
    // Windows has codes such as 256, which a POSIX parent would read as 0.
    return this.#status > 0 && this.#status < 256 ? this.#status : exitCodes[this.code]
  }
}

/** A program that is reached through a WebSocket. */
export interface RemoteCommand {
  headers: Readonly<Record<string, string>>
  /** `onInput` is given the program's stdin, if the request asks for it. `size` is the terminal's. */
  handler(onInput: RawStreamHandler, size?: { columns: number; rows: number }): WebSocketHandler
}

/** A terminal, with a passing line at its foot. */
export interface Screen {
  colors: { dim(text: string): string }
  write(text: string): Backpressure
  showStatus(text: string): void
}

export interface Platform {
  /** Where to connect, and as whom. `own` holds the flags and directives, without the config. */
  locate(own: ResolvedSettings, query: RouteQuery, resources: Resources): Promise<PlatformServer>
  /** Whether this request is known to start no program, and to give none its input. `path` is decoded. */
  runsNothing(method: string, path: string): boolean
  /** The headers with which a request asks for a connection that takes input. */
  upgradeHeaders?: Readonly<Record<string, string>>
  /** Whether the answer to this target is a stream of JSON values, although its type is application/json. */
  streamsJson(target: string): boolean
  /** Whether the answer to this target goes on until the client leaves, as a watch or a followed log does. */
  isEndless(target: string): boolean
  judge(answer: Answer): StreamJudge | undefined
  frames: Frames
  /** Whether the other side of this upgraded connection is a terminal. */
  hasTerminal(request: Request, head: ResponseHead): boolean
  commandAt?(target: string): RemoteCommand | undefined
  /** Shows the answer to this target on a terminal, if it is a report of progress. */
  progress?(target: string, screen: Screen): BodyWriter | undefined
}

export interface PlatformRow {
  /** The setting that turns it on. */
  key: SettingKey
  name: string
  /** The other settings that it reads. They mean nothing without it. */
  reads: readonly SettingKey[]
  /** The usual paths of its daemon's socket. */
  sockets?: RegExp
  /** Matches a `name: value` among its daemon's headers. */
  marks?: RegExp
  load(): Promise<Platform>
}

const routing: readonly SettingKey[] = ['resolve', 'connectTo', 'family', 'proxy', 'proxyFromEnv']

/** A directive beats a flag, so one run can hold requests for each. */
function destinationIn(
  destinations: readonly SettingKey[],
  own: ResolvedSettings,
  overrides: readonly Assignment[],
): SettingKey | undefined {
  const given = destinations.filter((key) => own.values[key])
  const narrow = given.filter((key) => overrides.some((each) => each.key === key))
  const [first, rival] = narrow.length > 0 ? narrow : given
  if (first && rival)
    throw usageError(
      `${nameOf(own, first)} and ${nameOf(own, rival)} contradict each other`,
      'use one of them',
    )
  return first
}

export async function serverFor(
  platforms: readonly PlatformRow[],
  own: ResolvedSettings,
  query: RouteQuery,
  resources: Resources,
): Promise<(PlatformServer & { platform: Platform }) | undefined> {
  const { host } = resources
  const ignore = (keys: readonly SettingKey[], why: string): void => {
    for (const key of keys.filter((each) => own.values[each] !== undefined))
      host.note({
        level: 'warning',
        code: 'setting-ignored',
        message: `${nameOf(own, key)} is ignored: ${why}`,
      })
  }
  const chosen = destinationIn([...platforms.map(({ key }) => key), 'unixSocket'], own, query.overrides ?? [])
  const row = platforms.find(({ key }) => key === chosen)
  for (const key of new Set(platforms.flatMap(({ reads }) => reads))) {
    const readers = platforms.filter(({ reads }) => reads.includes(key)).map(({ name }) => name)
    if (!row?.reads.includes(key)) ignore([key], `the request is not for ${readers.join(' or ')}`)
  }
  if (!row) return undefined
  const platform = await row.load()
  const server = await platform.locate(own, query, resources)
  if (server.endpoint.unixSocket) ignore(routing, `the daemon is at ${server.endpoint.unixSocket}`)
  const prefix = splitUrl(server.base).rest
  if (prefix && query.request && !originForm(query.request.line.target).startsWith(prefix)) {
    const message = `the server's API is under ${excerpt(prefix)}, but the request line is sent as it is`
    host.note({ level: 'warning', code: 'outside-api', message, hint: 'start its path with that' })
  }
  return { ...server, platform }
}
