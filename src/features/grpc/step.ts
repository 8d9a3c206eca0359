// A gRPC step. Checks read its answer as JSON, a stream as an array, and its trailers as headers.
import { callRequest } from '../../client/engine/call.ts'
import { urlOf } from '../../client/engine/destination.ts'
import type { Route } from '../../client/engine/job.ts'
import { placeOfPart, wholeText } from '../../collection/request/body.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import type { PreparedStep, StepDriver, StepInput } from '../../collection/steps/driver.ts'
import type { HttpSteps } from '../../collection/steps/http.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import type { Expand } from '../../collection/syntax/document.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { fromByteString } from '../../core/fields.ts'
import type { Request } from '../../wire/message/request.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { sendCall } from './call.ts'
import { encodeMessages } from './messages.ts'
import { Reflection } from './reflection.ts'
import { type Channel, callPlan, httpUrlOf } from './request.ts'
import { splitPath } from './request-line.ts'
import { Schema } from './schema.ts'
import { rootOfFiles } from './sources.ts'

/** Whether the step has said which status it expects. */
function checksStatus({ expectations }: Step): boolean {
  return expectations.some(
    ({ subject, advisory }) => !advisory && subject.kind === 'header' && /^grpc-status$/i.test(subject.key),
  )
}

/** What is wrong with the method or the message is wrong with the file. */
function blaming(place: Location): (error: unknown) => never {
  return (error) => {
    if (error instanceof OnwireError && error.exitCode === 2) error.place ??= place
    throw error
  }
}

export class GrpcSteps implements StepDriver {
  readonly #runContext: RunContext
  readonly #http: HttpSteps
  /** By their files, or by the server that is asked. */
  readonly #schemas = new Map<string, { schema: Schema; reflection?: Reflection }>()

  constructor(runContext: RunContext, http: HttpSteps) {
    this.#runContext = runContext
    this.#http = http
  }

  async prepare(input: StepInput): Promise<PreparedStep> {
    const { step, expand } = input
    const { entry, collection } = step
    const { engine, dryRun, skipWireEvents } = this.#runContext
    const { route, http, notes } = await this.#asHttp(input)
    const isUnknown = dryRun && entry.url.text.includes('{{')
    const { prefix, method: name } = isUnknown
      ? { prefix: '', method: '' }
      : splitPath(http.line.target, entry)
    const headers = http.headers.filter(({ name }) => !/^content-(length|type)$/i.test(name))
    const written = await wholeText(entry.body, 'application/json', { ...collection, expand })
    const text = written.replace(/^\s*===\s*$/gm, '')
    const metadata = headers.filter(({ name, addedBy }) => !addedBy && !/^host$/i.test(name))
    const fields = metadata.map(({ name, value }) => [name, fromByteString(value)] as const)
    const plan = { ...route, requests: [callRequest('GRPC', urlOf(http, route.endpoint), fields, text)] }
    const shown = dryRun ? { ...plan, auth: undefined, cookies: undefined } : plan
    const channel: Channel = { route: plan, headers, prefix }
    const send: PreparedStep['send'] = async (listener, signal) => {
      const schema = this.#schema(channel, step, signal)
      const method = await schema
        .method(name)
        .catch(blaming(entry.url.place))
        .finally(() => this.#list(schema, entry.url.text))
      const place = entry.body[0] ? placeOfPart(entry.body[0]) : entry.url.place
      const messages = await encodeMessages(schema, method, text).catch(blaming(place))
      const call = { plan: callPlan(channel, method.name, messages), schema, method, listener, signal }
      const failure = await sendCall(engine, { ...call, streamAs: 'array', skipWireEvents })
      if (!failure || checksStatus(step)) return []
      const message = [failure.message, ...failure.evidence].join('\n')
      return [
        { label: 'the gRPC status is OK', place: entry.url.place, advisory: false, passed: false, message },
      ]
    }
    const hazard: PreparedStep['hazard'] = async (signal) => {
      const { target } = http.line
      const method = await this.#schema(channel, step, signal).method(splitPath(target, entry).method)
      return method.isIdempotent ? undefined : `${method.name} is not marked as idempotent`
    }
    return { plan: shown, notes, send, hazard }
  }

  /** For completion, so a server that will not list its methods is no failure of the step. */
  async #list(schema: Schema, url: string): Promise<void> {
    const { onListed } = this.#runContext
    if (!onListed) return
    const names: string[] = []
    try {
      for (const service of await schema.services())
        for (const { name } of await schema.listedMethods(service)) names.push(name)
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
    }
    onListed(`GRPC ${url.replace(/[^/]*\/[^/]*$/, '')}`, names)
  }

  /** The step's headers, login and directives, as they would be for an HTTP request to its URL. */
  async #asHttp({
    step,
    expand,
    jar,
    sources,
  }: StepInput): Promise<{ route: Route; http: Request; notes: Note[] }> {
    const { entry } = step
    const isWeb = step.settings.some(({ spelling }) => spelling.key === 'grpcWeb')
    const withScheme: Expand = async (written, context) => {
      const text = await expand(written, context)
      if (written.text !== entry.url.text || text.startsWith('/')) return text
      const url = httpUrlOf(text)
      const { scheme, authority } = splitUrl(url)
      return scheme === '' && authority.endsWith(':443') ? `https://${url}` : url
    }
    const version = entry.version ?? (isWeb ? undefined : 'HTTP/2')
    const http = { ...entry, method: 'POST', kind: undefined, version, body: [] }
    let requests: readonly Request[] = []
    // The POST is kept out of the plan: `hazard` says whether a call may be repeated.
    const adapt: Step['adapt'] = (plan) => {
      requests = plan.requests
      return { ...plan, requests: [] }
    }
    const { plan, notes } = await this.#http.prepare(
      { ...step, entry: http, adapt },
      withScheme,
      jar,
      sources.environment,
    )
    return { route: plan, http: requests[0] as Request, notes }
  }

  #schema(channel: Channel, { settings, collection }: Step, signal: AbortSignal | undefined): Schema {
    const { engine } = this.#runContext
    const { protos, protosets, importPaths } = channel.route.settings
    const server = [
      channel.route.endpoint,
      channel.prefix,
      channel.headers.find(({ name }) => /^host$/i.test(name))?.value,
    ]
    const key = JSON.stringify(
      (protos ?? protosets) ? [collection.folder, protos, protosets, importPaths] : server,
    )
    let known = this.#schemas.get(key)
    if (!known) {
      // Files that the collection names, and all that they import, must lie in its project.
      const isOwn = settings.some(({ spelling }) => /^(protos|protosets|importPaths)$/.test(spelling.key))
      const source =
        rootOfFiles(channel.route.settings, isOwn ? collection.files : engine.host.files) ??
        new Reflection(engine, { channel, signal })
      known = { schema: new Schema(source), reflection: source instanceof Reflection ? source : undefined }
      this.#schemas.set(key, known)
    }
    if (known.reflection) known.reflection.reach = { channel, signal }
    return known.schema
  }
}
