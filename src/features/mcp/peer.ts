// What can be asked of a connected server. Results are the bodies that a collection's checks read.
import { LOG_LEVEL_META_KEY, type RequestOptions, type Tool } from '@modelcontextprotocol/client'
import { isObject, textOf } from '../../collection/query/json-value.ts'
import { OnwireError } from '../../core/errors.ts'
import { type Json, type JsonObject, LongNumber } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import type { Trace } from '../../core/trace.ts'
import type { Activity } from './activity.ts'
import { type Connection, noTimeout } from './connection.ts'
import { unmarked, withMarkedNumbers } from './digits.ts'
import { isInvalidResult, summaryOf } from './failure.ts'
import { methodNotFound } from './tap.ts'

/** Lasts as long as the connection, or until the server says that its tools have changed. */
export interface ToolCache {
  tools?: JsonObject[]
}

export type ListKind = 'tools' | 'resources' | 'resourceTemplates' | 'prompts'

export const listMethods: Record<
  ListKind,
  'tools/list' | 'resources/list' | 'resources/templates/list' | 'prompts/list'
> = {
  tools: 'tools/list',
  resources: 'resources/list',
  resourceTemplates: 'resources/templates/list',
  prompts: 'prompts/list',
}

export interface ServerFacts {
  name: string | null
  version: string | null
  protocolVersion: string | null
  transport: Connection['transport']
  capabilities: JsonObject
  instructions: string | null
}

export type Catalog = { server: ServerFacts } & Record<ListKind, JsonObject[]>

export interface ToolResult {
  content: JsonObject[]
  structuredContent?: Json
  /** The text blocks, joined by line feeds. */
  text: string
  isError: boolean
}

const mostPages = 10_000

export const objectsIn = (value: unknown): JsonObject[] =>
  Array.isArray(value) ? value.filter(isObject) : []

function textIn(blocks: readonly JsonObject[]): string {
  return blocks
    .map((block) => (isObject(block.resource) ? block.resource : block).text)
    .filter((text) => typeof text === 'string')
    .join('\n')
}

export class Peer {
  /** That of the latest request. */
  method: string | undefined
  readonly #connection: Connection
  readonly #cache: ToolCache
  readonly #activity: Activity
  readonly #trace: Trace
  readonly #options: RequestOptions

  constructor(connection: Connection, cache: ToolCache, activity: Activity, trace: Trace) {
    this.#connection = connection
    this.#cache = cache
    this.#activity = activity
    this.#trace = trace
    // The package then tells the server that the request is cancelled.
    const controller = new AbortController()
    trace.onAbort((error) => controller.abort(error instanceof Error ? error.message : 'stopped'))
    this.#options = { timeout: noTimeout, signal: controller.signal }
  }

  get server(): ServerFacts {
    const { client, transport } = this.#connection
    const { name = null, version = null } = client.getServerVersion() ?? {}
    return {
      name,
      version,
      protocolVersion: client.getNegotiatedProtocolVersion() ?? null,
      transport,
      capabilities: (client.getServerCapabilities() ?? {}) as JsonObject,
      instructions: client.getInstructions() ?? null,
    }
  }

  /** Whether the server declares the capability. A client must not ask for what it does not. */
  offers(kind: ListKind): boolean {
    return Boolean(this.server.capabilities[kind === 'resourceTemplates' ? 'resources' : kind])
  }

  async catalog(): Promise<Catalog> {
    const catalog: Catalog = {
      server: this.server,
      tools: [],
      resources: [],
      resourceTemplates: [],
      prompts: [],
    }
    for (const kind of Object.keys(listMethods) as ListKind[]) {
      if (!this.offers(kind)) continue
      catalog[kind] = await this.list(kind).catch((error: { code?: unknown }) => {
        // Templates have no capability of their own, and many servers with resources have none.
        if (kind === 'resourceTemplates' && error.code === methodNotFound) return []
        throw error
      })
    }
    return catalog
  }

  list(kind: ListKind): Promise<JsonObject[]> {
    this.#begin(listMethods[kind])
    return this.#pages(kind)
  }

  /** Its definition, if the server lists it. The first call asks, and that counts as connecting. */
  async tool(name: string): Promise<JsonObject | undefined> {
    const find = (): JsonObject | undefined => this.#cache.tools?.find((tool) => tool.name === name)
    if (!find() && this.offers('tools')) {
      this.#trace.enter('connect')
      await this.#pages('tools')
    }
    return find()
  }

  get toolNames(): string[] {
    return (this.#cache.tools ?? []).map(({ name }) => String(name))
  }

  async call(name: string, args: JsonObject, tool: JsonObject | undefined): Promise<ToolResult> {
    this.#begin('tools/call')
    // The package copies x-mcp-header arguments into headers. Given the output schema, it would withhold a result that breaks it.
    const toolDefinition = { name, inputSchema: tool?.inputSchema ?? { type: 'object' } } as Tool
    await this.#connection.client.callTool(
      { name, arguments: withMarkedNumbers(args), ...this.#logging },
      {
        ...this.#options,
        toolDefinition,
        onprogress: (progress) => this.#activity.options.onProgress?.(progress),
      },
    )
    const result = unmarked(this.#activity.rawResult as JsonObject, (digits) => new LongNumber(digits))
    const { content, structuredContent, isError } = result
    // The package makes up an empty list, so {"error": "…"} would be a success.
    if (!Array.isArray(content))
      throw new OnwireError(
        'malformed-response',
        'the answer to tools/call is not valid MCP: it has no content',
        {
          evidence: [`Its members: ${excerpt(Object.keys(result).join(', '), 200)}`],
          hint: 'a result has a "content" list, even an empty one, and "isError": true if the tool failed',
        },
      )
    const blocks = objectsIn(content)
    return {
      content: blocks,
      structuredContent,
      text: textIn(blocks),
      isError: isError === true,
    }
  }

  async read(uri: string): Promise<{ contents: JsonObject[]; text: string }> {
    this.#begin('resources/read')
    const result = await this.#connection.client.request(
      { method: 'resources/read', params: { uri, ...this.#logging } },
      this.#options,
    )
    const contents = objectsIn(result.contents)
    return { contents, text: textIn(contents) }
  }

  /** A prompt's arguments are all text. */
  async prompt(
    name: string,
    args: JsonObject,
  ): Promise<{ description?: string; messages: JsonObject[]; text: string }> {
    this.#begin('prompts/get')
    const texts = Object.fromEntries(Object.entries(args).map(([key, value]) => [key, textOf(value)]))
    const params = { name, arguments: texts, ...this.#logging }
    const result = await this.#connection.client.request({ method: 'prompts/get', params }, this.#options)
    const messages = objectsIn(result.messages)
    return {
      description: result.description,
      messages,
      text: textIn(objectsIn(messages.map(({ content }) => content))),
    }
  }

  /** From 2026-07-28 on, a server logs only to a request that asks. */
  get #logging(): { _meta?: Record<string, string> } {
    const isWanted = this.#activity.options.route.settings.verbosity === 'verbose'
    const isModern = this.#connection.client.getProtocolEra() === 'modern'
    return isWanted && isModern ? { _meta: { [LOG_LEVEL_META_KEY]: 'debug' } } : {}
  }

  #begin(method: string): void {
    this.method = method
    this.#trace.enter('send')
    this.#trace.enter('wait')
  }

  async #pages(kind: ListKind): Promise<JsonObject[]> {
    const method = listMethods[kind]
    const pages: JsonObject[][] = []
    const seen = new Set<string>()
    this.method = method
    for (let cursor: string | undefined; ; ) {
      const page = await this.#page(kind, cursor)
      pages.push(objectsIn(page[kind]))
      // A cursor is opaque, so an empty one is a cursor too.
      if (typeof page.nextCursor !== 'string') break
      cursor = page.nextCursor
      const hint = 'leave nextCursor out of the last page'
      if (seen.has(cursor))
        throw new OnwireError(
          'malformed-response',
          `${method} gave the cursor ${excerpt(cursor)} twice, so the list would never end`,
          { hint },
        )
      if (seen.add(cursor).size >= mostPages)
        throw new OnwireError('limit-exceeded', `${method} has over ${mostPages} pages`, { hint })
    }
    if (kind === 'tools') this.#cache.tools = pages.flat()
    return pages.flat()
  }

  /** One bad item makes the package refuse a whole page. Whoever builds the server needs to see that item. */
  async #page(kind: ListKind, cursor: string | undefined): Promise<JsonObject> {
    const method = listMethods[kind]
    try {
      const params = cursor === undefined ? undefined : { cursor }
      await this.#connection.client.request({ method, params }, this.#options)
    } catch (error) {
      if (!isInvalidResult(error) || !Array.isArray((this.#activity.rawResult as JsonObject)[kind]))
        throw error
      this.#trace.note({
        level: 'warning',
        code: 'mcp-invalid-result',
        message: `the answer to ${method} is not valid MCP: ${summaryOf(error)}`,
        hint: 'correct it: clients that are built on the official package refuse the whole list',
      })
    }
    return unmarked(this.#activity.rawResult as JsonObject, Number)
  }
}
