// Exports a collection or a literal file, as commands for a shell, as Markdown or as a diagram.

import { endpointOf } from '../../../client/engine/destination.ts'
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { Suite } from '../../../collection/suite.ts'
import type { Step } from '../../../collection/syntax/directives.ts'
import { OnwireError, usageError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { toByteString } from '../../../core/fields.ts'
import type { Environment } from '../../../core/host.ts'
import { isSecretName } from '../../../core/secret.ts'
import { asHttp1 } from '../../../wire/message/edit.ts'
import { headText, isChunked, type Request, statedProtocol } from '../../../wire/message/request.ts'
import { zonedOriginOf } from '../../../wire/transport/endpoint.ts'
import { type Defaults, toExportRequest } from './collection.ts'
import { collectionMarkdown, literalMarkdown } from './markdown.ts'
import { collectionMermaid } from './mermaid.ts'
import { Placeholders, type SecretOptions } from './placeholders.ts'
import { type ExportRequest, type Message, messageOf, textIn } from './request.ts'
import { scriptOf, type Tool } from './script.ts'
import { mergeSettings } from './settings.ts'
import { comment } from './shell.ts'
import { ExportVariables } from './variables.ts'

export interface ExportOptions extends Partial<Omit<Defaults, keyof SecretOptions | 'headers'>> {
  format: Tool | 'markdown' | 'mermaid'
  showSecrets: boolean
  env: Environment
  redactor: Redactor
  /** Whether a comment above each command gives its title. */
  titles?: boolean
  note?(note: Note): void
  /** Takes the error of a request that cannot be exported, and the others go on. Without it the error is thrown. */
  onError?(error: OnwireError): void
}

export interface LiteralFile {
  file: string
  requests: readonly Request[]
  /** The request line is exported as it is, whatever version it states. */
  raw?: boolean
  /** The environment variables that the file may use, and a way to compile it with other values for them. */
  variables?: { values: Environment; compile(values: Environment): Promise<readonly Request[]> }
}

interface Variant {
  /** The file compiled once more, with a placeholder for each secret. */
  requests: readonly Request[]
  /** The secret behind each placeholder. */
  values: ReadonlyMap<string, string>
}

const withoutLength = (head: string): string => head.replace(/^content-length:.*/gim, '')

/** The requests, with the values of credential-named variables taken out again. */
function literalMessages(requests: readonly Request[], variant: Variant, secrets: SecretOptions): Message[] {
  const pairs = [...variant.values]
    .map(([token, value]) => [token, toByteString(value)] as const)
    .sort((a, b) => b[1].length - a[1].length)
  const all = variant.requests.map((request) => headText(request) + textIn(request.body)).join('')
  const used = pairs.filter(([token]) => all.includes(token))
  const restore = (text: string): string =>
    used.reduce((rest, [token, value]) => rest.replaceAll(token, () => value), text)
  const tokens = new Map(used.map(([token, value]) => [value, token]))
  const pattern = new RegExp([...tokens.keys()].map((value) => value.replace(/\W/g, '\\$&')).join('|'), 'g')
  const replace = (text: string): string => text.replace(pattern, (value) => tokens.get(value) ?? value)

  return requests.map((request, index) => {
    if (used.length === 0) return messageOf(request, secrets)
    const templated = variant.requests[index]
    // A placeholder is not as long as its value, which may change how the body is fitted to its length.
    const isEquivalent =
      templated !== undefined &&
      !isChunked(request) &&
      withoutLength(restore(headText(templated))) === withoutLength(headText(request)) &&
      restore(textIn(templated.body)) === textIn(request.body)
    return messageOf(request, secrets, isEquivalent ? { templated } : { replace })
  })
}

export class Exporter {
  /** The shell variables that the reader must set. */
  readonly required: Set<string> = new Set()
  failures = 0
  readonly #options: ExportOptions & Defaults

  constructor(options: ExportOptions) {
    const placeholders = new Placeholders()
    this.#options = { destination: {}, settings: [], follow: false, headers: [], placeholders, ...options }
  }

  async collection(
    file: string,
    suite: Suite,
    steps: readonly Step[],
    overrides: ReadonlyMap<string, string>,
    headers: Defaults['headers'] = [],
  ): Promise<string> {
    const options = { ...this.#options, headers }
    const { format, placeholders, redactor, note, onError } = options
    for (const { notes } of [...suite.collections, suite.environment]) for (const each of notes) note?.(each)
    if (format === 'mermaid') return collectionMermaid(suite, steps, new Set(overrides.keys()), redactor)
    if (format === 'markdown') return collectionMarkdown(file, suite, steps, redactor)
    const variables = new ExportVariables(suite, { ...options, overrides, processEnv: options.env })
    const blocks: string[] = []
    for (const step of steps) {
      const { line } = step.entry.url.place
      try {
        blocks.push(this.#script(await toExportRequest(step, variables, options), format))
      } catch (error) {
        if (!(error instanceof OnwireError)) throw error
        error.place ??= { file, line }
        error.message = placeholders.fill(error.message, ({ name }) => `$${name}`)
        if (!onError) throw error
        onError(error)
        this.failures++
        blocks.push(`${comment(`Note: the request on line ${line} could not be exported`)}\n`)
      }
    }
    return this.failures === steps.length ? '' : blocks.join('\n')
  }

  async literal({ file, requests, raw, variables }: LiteralFile): Promise<string> {
    const options = this.#options
    const { format, placeholders, destination, follow } = options
    if (format === 'mermaid')
      throw usageError(`${file} is a literal request, which needs no other`, 'give a collection')
    const [first] = requests
    const protocol = options.protocol ?? (first && !raw ? statedProtocol(first) : 'HTTP/1.1')
    const asSent = (request: Request): Request =>
      protocol === 'HTTP/1.1' && !raw ? asHttp1(request) : request
    const [marks, values] = [{ ...options.env }, new Map<string, string>()]
    for (const [name, value] of Object.entries(variables?.values ?? {})) {
      if (options.showSecrets || !value || !isSecretName(name)) continue
      const mark = placeholders.inherited(name)
      marks[name] = mark
      values.set(mark, value)
    }
    const marked = variables && values.size > 0 ? await variables.compile(marks) : []
    const messages = literalMessages(requests.map(asSent), { requests: marked.map(asSent), values }, options)
    if (format === 'markdown') return literalMarkdown(file, messages, placeholders)
    const endpoint = endpointOf(first, protocol === 'HTTP/3' ? { ...destination, secure: true } : destination)
    const exported: ExportRequest = {
      ...{ messages, endpoint, protocol, follow, omissions: [], place: { file } },
      origin: zonedOriginOf(endpoint),
      unixSocket: endpoint.unixSocket,
      settings: mergeSettings([options.settings], options),
    }
    return this.#script(exported, format)
  }

  #script(exported: ExportRequest, tool: Tool): string {
    const { titles, redactor, placeholders, note } = this.#options
    const title = titles ? exported.title && redactor.source(exported.title) : undefined
    const { text, notes, required } = scriptOf({ ...exported, title }, tool, placeholders)
    for (const each of notes) note?.(each)
    for (const { name } of required) this.required.add(name)
    return text
  }
}
