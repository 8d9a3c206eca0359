// An MCP step. Each server has one session for the run, and each step brings its own headers and settings.
import { resolve } from 'node:path'
import { callRequest } from '../../client/engine/call.ts'
import type { Route } from '../../client/engine/job.ts'
import { isObject, parseJson } from '../../collection/query/json-value.ts'
import { placeOfPart, wholeText } from '../../collection/request/body.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import type { PreparedStep, StepDriver, StepInput } from '../../collection/steps/driver.ts'
import type { HttpSteps } from '../../collection/steps/http.ts'
import { localRoute, localSettings } from '../../collection/steps/local.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import type { Expand, SourceText } from '../../collection/syntax/document.ts'
import { syntaxError } from '../../collection/syntax/lines.ts'
import { join } from '../../collection/variables/escaping.ts'
import { piecesOf } from '../../collection/variables/scope.ts'
import { advice, joined, pass, setting } from '../../core/advice.ts'
import { emptyObject, type JsonObject } from '../../core/json.ts'
import type { HeaderLine, Request } from '../../wire/message/request.ts'
import { hazardOf, unknownTool } from './call.ts'
import { toolChecks } from './checks.ts'
import { namedServer } from './config.ts'
import { type ListKind, listMethods, type Peer } from './peer.ts'
import { type McpMethod, parseMcpLine } from './request-line.ts'
import {
  commandPrefix,
  commandWords,
  isServerUrl,
  labelOf,
  localServer,
  type McpServer,
  type RemoteServer,
  remoteServer,
  withConfigured,
} from './server.ts'
import { McpSession } from './session.ts'

interface Reach {
  route: Route
  headers: HeaderLine[]
  notes: PreparedStep['notes']
}

function ask(peer: Peer, method: McpMethod, operand: string, args: JsonObject): Promise<object> {
  if (method === 'resources/read') return peer.read(operand)
  if (method === 'prompts/get') return peer.prompt(operand, args)
  const kind = Object.entries(listMethods).find(([, each]) => each === method)?.[0] as ListKind
  return peer.list(kind).then((items) => ({ [kind]: items }))
}

export class McpSteps implements StepDriver {
  readonly #runContext: RunContext
  readonly #http: HttpSteps
  /** By folder and name, so that an input is asked for once. */
  readonly #named = new Map<string, Promise<McpServer>>()
  readonly #sessions = new Map<string, McpSession>()

  constructor(runContext: RunContext, http: HttpSteps) {
    this.#runContext = runContext
    this.#http = http
  }

  async prepare(input: StepInput): Promise<PreparedStep> {
    const { step, expand } = input
    const { entry, collection } = step
    const { engine, dryRun, allowExec } = this.#runContext
    const line = parseMcpLine(entry)
    const server = await this.#server(line.server, input)
    const operand = line.operand ? await expand(line.operand, 'header') : ''
    const text = await wholeText(entry.body, 'application/json', { ...collection, expand })
    const args = text === '' ? emptyObject() : await parseJson(text)
    const [first] = entry.body
    // A dry run leaves a {{…}} where a response is not at hand.
    if (first && !isObject(args) && !(dryRun && text.includes('{{')))
      throw syntaxError(
        'the arguments are not a JSON object',
        placeOfPart(first),
        'write them as {"name": "value"}',
      )
    const { route, headers, notes }: Reach =
      server.transport === 'stdio'
        ? {
            route: await localRoute(engine, await localSettings(input, 'a local MCP server')),
            headers: [],
            notes: [],
          }
        : await this.#reach(server, line.server, input)
    const target = `${engine.redactor.text(labelOf(server))} ${line.method} ${operand}`.trimEnd()
    const request = callRequest('MCP', target, [], text)
    const plan = { ...route, auth: undefined, cookies: undefined, requests: [request] }
    const send: PreparedStep['send'] = async (listener, signal) => {
      const session = this.#session(server, route)
      const options = { engine, route, headers, listener, signal }
      if (line.method !== 'tools/call') {
        const answer = await session.use(request, options, (peer) =>
          ask(peer, line.method, operand, args as JsonObject),
        )
        const { tools, prompts } = answer as Partial<Record<ListKind, JsonObject[]>>
        const names = (line.method.endsWith('/list') ? (tools ?? prompts) : undefined)?.map(({ name }) =>
          String(name),
        )
        if (names)
          this.#runContext.onListed?.(
            `MCP ${line.server.text} ${tools ? 'tools/call' : 'prompts/get'} `,
            names,
          )
        return []
      }
      let tool: JsonObject | undefined
      let unlisted: string | undefined
      const result = await session.use(request, options, async (peer) => {
        tool = await peer.tool(operand)
        const hazard = step.retry?.count && !route.settings.retryUnsafe && hazardOf(operand, tool)
        if (hazard)
          throw syntaxError(
            `${hazard}, and @retry may call it again`,
            entry.url.place,
            advice`${pass('retry-unsafe')} if it is safe to repeat`,
          )
        const note = tool ? undefined : unknownTool(operand, peer)
        if (note) notes.push(note)
        unlisted = note?.message
        return peer.call(operand, args as JsonObject, tool)
      })
      return toolChecks(result, { tool, unlisted }, step, expand)
    }
    const hazard: PreparedStep['hazard'] = async (signal) => {
      // A dry run gets this far without leave to start the server.
      if (line.method !== 'tools/call' || (server.transport === 'stdio' && !allowExec)) return undefined
      const session = this.#session(server, route)
      const options = { engine, route, headers, listener: engine.redactor.listener, signal }
      const tool =
        session.knownTool(operand) ??
        (await session.use(request, options, async (peer) => (await peer.tool(operand)) ?? null))
      // The name may be one that a dry run does not know yet.
      return !tool && dryRun && line.operand?.text.includes('{{')
        ? undefined
        : hazardOf(operand, tool ?? undefined)
    }
    return { plan, notes, send, hazard }
  }

  async close(): Promise<undefined> {
    await Promise.all([...this.#sessions.values()].map((session) => session.close()))
  }

  #session(server: McpServer, { settings, endpoint }: Route): McpSession {
    const key = JSON.stringify([
      server.transport === 'stdio' ? server : server.url,
      endpoint.unixSocket,
      settings.mcpVersion,
    ])
    const session = this.#sessions.get(key) ?? new McpSession(server)
    this.#sessions.set(key, session)
    return session
  }

  async #server(written: SourceText, { step, sources }: StepInput): Promise<McpServer> {
    const { engine, allowExec, dryRun } = this.#runContext
    const { folder, files } = step.collection
    const pieces = await piecesOf(written, sources)
    const text = join(pieces, 'text').trim()
    if (isServerUrl(text)) return remoteServer(join(pieces, 'url').trim())
    const data = pieces.find((piece) => piece.data)
    let server: McpServer
    if (dryRun && data && /^<[^<>]+>/.test(text)) server = { ...localServer([text], folder, {}), label: text }
    else if (!text.startsWith(commandPrefix)) {
      const key = `${folder}\0${text}`
      const named =
        this.#named.get(key) ??
        namedServer(text, folder, { host: engine.host, redactor: engine.redactor, files })
      this.#named.set(key, named)
      server = await named
    } else if (data) {
      const message = `${data.from?.source ?? 'the value'} is data, and cannot be in a command`
      throw syntaxError(
        message,
        written.place,
        joined(' or ', 'use a value from the file, an environment', setting('var')),
      )
    } else
      server = localServer(commandWords(text.slice(commandPrefix.length)), resolve(folder), engine.host.env)
    if (server.transport !== 'stdio' || allowExec || dryRun) return server
    throw syntaxError(
      'this step starts a local server, which is not allowed by default',
      written.place,
      advice`if you trust this file, ${pass('allow-exec')}`,
    )
  }

  /** The step's headers, login and directives, as they would be for an HTTP request to the server's URL. */
  async #reach(
    server: RemoteServer,
    { place }: SourceText,
    { step, expand, jar, sources }: StepInput,
  ): Promise<Reach> {
    const url = {
      text: server.url.replace('//', () => `//${server.userinfo === undefined ? '' : `${server.userinfo}@`}`),
      place,
    }
    const asIs: Expand = async (written, context) => (written === url ? url.text : expand(written, context))
    const entry = { ...step.entry, method: 'POST', kind: undefined, url, body: [] }
    let requests: readonly Request[] = []
    // The POST is kept out of the plan: `hazard` says whether a call may be repeated.
    const adapt: Step['adapt'] = (plan) => {
      requests = plan.requests
      return { ...plan, requests: [] }
    }
    const { plan, notes } = await this.#http.prepare(
      { ...step, entry, adapt },
      asIs,
      jar,
      sources.environment,
    )
    // A default that is meant for an API, such as a shared Accept, would break the protocol.
    const isKept = ({ name }: HeaderLine): boolean =>
      !/^(host|accept|content-(type|length))$/i.test(name) ||
      entry.headers.some((header) => header.name.toLowerCase() === name.toLowerCase())
    const own = requests.flatMap(({ headers }) => headers.filter(isKept))
    return { route: plan, headers: withConfigured(own, server), notes }
  }
}
