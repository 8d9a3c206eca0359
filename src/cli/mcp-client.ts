// From the flags of `onwire mcp` to a session, and to the views of what it does.
import { resolve } from 'node:path'
import { callRequest, noOrigin } from '../client/engine/call.ts'
import type { Engine } from '../client/engine/engine.ts'
import { type ExchangeRecord, isCall, Recorder } from '../client/engine/recorder.ts'
import { parseHeader } from '../client/settings/rows/message.ts'
import { usageError } from '../core/errors.ts'
import { fanOut, type Listener, type Note } from '../core/events.ts'
import { toByteString } from '../core/fields.ts'
import { limits } from '../core/limits.ts'
import { isSecretName } from '../core/secret.ts'
import type { UseOptions } from '../features/mcp/activity.ts'
import { namedServer } from '../features/mcp/config.ts'
import type { Peer } from '../features/mcp/peer.ts'
import {
  isServerUrl,
  labelOf,
  localServer,
  type McpServer,
  remoteServer,
  withConfigured,
} from '../features/mcp/server.ts'
import { McpSession } from '../features/mcp/session.ts'
import { logView } from '../report/terminal/log.ts'
import { type Context, interruption } from './context.ts'
import { createEngine } from './engine.ts'
import { dumpsFrom, reportFile } from './output/views.ts'
import { loginIn } from './plan.ts'

export interface McpClient {
  server: McpServer
  signal: AbortSignal
  /** `own` replaces the command's views. */
  use<Result>(work: (peer: Peer) => Promise<Result>, own?: Partial<UseOptions>): Promise<Result>
  /** The same views, but the notes go to `take`. */
  listenerWith(take: (note: Note) => void): Listener
}

const localSettings =
  /^(timeoutMs|connectTimeoutMs|maxTimeMs|mcpVersion|retryUnsafe|printRequest|timing|verbosity|color)$/

async function serverFrom(
  command: readonly string[] | undefined,
  engine: Engine,
  { flags, env }: Context,
): Promise<McpServer> {
  const given = flags.text('server')
  if (given !== undefined && command)
    throw usageError('--server and the command after -- both name a server', 'use one of them')
  if (given === undefined && !command?.length)
    throw usageError('no server is named', 'pass --server URL or --server NAME, or end with -- COMMAND')
  for (const [index, word] of (command ?? []).entries())
    if (word.startsWith('-') && isSecretName(word) && !word.includes('='))
      engine.redactor.add(command?.[index + 1] ?? '')
  if (given === undefined) return localServer(command ?? [], resolve('.'), env)
  const { host, redactor } = engine
  return isServerUrl(given)
    ? remoteServer(given)
    : namedServer(given, '.', { host, redactor, files: host.files })
}

async function reachOf(
  server: McpServer,
  engine: Engine,
  context: Context,
): Promise<Pick<UseOptions, 'route' | 'headers'>> {
  const { flags } = context
  if (server.transport === 'stdio') {
    const stray = flags
      .definitions()
      .find(({ name, setting }) =>
        setting ? !localSettings.test(setting.key) : name === 'header' || name === 'har',
      )
    if (stray)
      throw usageError(
        `--${stray.name} is for HTTP, and this server is a local program`,
        'leave it out, or pass --server URL',
      )
    return { route: await engine.route({ target: noOrigin, connectionOnly: true }), headers: [] }
  }
  const given = flags.list('header').map((text) => parseHeader(toByteString(text), '-H'))
  const { protocol, host, origin } = new URL(server.url)
  const overrides =
    server.userinfo === undefined ? [] : loginIn(`${protocol}//${server.userinfo}@${host}`, context)
  return {
    route: await engine.route({ target: origin, overrides }),
    headers: withConfigured(given, server, 'the MCP configuration'),
  }
}

/** The server is closed, and the exchanges are reported, however `work` ends. */
export async function withClient<Result>(
  command: readonly string[] | undefined,
  label: string,
  context: Context,
  work: (client: McpClient) => Promise<Result>,
): Promise<Result> {
  const { flags, stdout, stderr, diagnostics } = context
  const { redactor } = diagnostics
  const engine = await createEngine(context)
  const server = await serverFrom(command, engine, context)
  const reach = await reachOf(server, engine, context)
  const { settings } = reach.route
  const har = reportFile(flags.text('har'), 'the HAR log', context)
  if (flags.has('har') && !har)
    throw usageError('--har needs a file here, because stdout has the result', 'give it a name')
  const recorder = new Recorder(har ? limits.embeddedBodyBytes : 0)
  const records: ExchangeRecord[] = []
  const dumps = await dumpsFrom({ ...context, settings })
  const log = logView(diagnostics, { altSvc: false })
  const listenerWith = (take: (note: Note) => void): Listener =>
    fanOut([
      redactor.listener,
      recorder.listener,
      (event) => (event.type === 'note' ? take(event.note) : log(event)),
      ...dumps,
    ])
  const listener = listenerWith((note) => diagnostics.note(note))
  const keep = (): void => {
    // Over HTTP the real exchanges say all that the call's own would.
    records.push(...recorder.records.filter((record) => server.transport === 'stdio' || !isCall(record)))
    recorder.reset()
  }
  const signal = interruption(context)
  const session = new McpSession(server)
  const request = callRequest('MCP', `${labelOf(server)} ${label}`, [], '')
  try {
    return await work({
      server,
      signal,
      listenerWith,
      use: (each, own) =>
        session.use(request, { engine, ...reach, listener, signal, ...own }, each).finally(keep),
    })
  } finally {
    await stdout.flush()
    await session.close(listener)
    keep()
    engine.close()
    await engine.save()
    if (settings.timing)
      stderr.write((await import('../report/terminal/waterfall.ts')).waterfall(records, stderr, redactor))
    if (har) {
      const { harDocument } = await import('../report/formats/har.ts')
      const { jsonText } = await import('../report/formats/json.ts')
      await har.write(Buffer.from(jsonText(harDocument(records, redactor))))
      har.commit()
    }
  }
}
