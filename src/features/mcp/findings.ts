// What is wrong with the tools, resources and prompts that a server lists.

import { isObject } from '../../collection/query/json-value.ts'
import { type ErrorCode, type OnwireError, ownError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { isToken } from '../../core/fields.ts'
import type { Json, JsonObject } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import type { Catalog } from './peer.ts'
import { schemaFault } from './schema.ts'

const fault = (code: string, message: string, hint: string): Note => ({
  level: 'warning',
  code,
  message,
  hint,
})
const advice = (code: string, message: string, hint: string): Note => ({
  level: 'notice',
  code,
  message,
  hint,
})

function repeats(items: readonly JsonObject[], plural: string, key: string): Note[] {
  const counts = new Map<string, number>()
  for (const item of items)
    if (typeof item[key] === 'string') counts.set(item[key], (counts.get(item[key]) ?? 0) + 1)
  return [...counts]
    .filter(([, count]) => count > 1)
    .map(([value, count]) =>
      fault(
        'mcp-repeated-name',
        `${count} ${plural} have the ${key} ${excerpt(value)}`,
        'give each its own: a client can reach only one',
      ),
    )
}

/** The properties that ask to be copied into a header. */
function mirrored(schema: Json | undefined): JsonObject[] {
  const found = isObject(schema) ? [schema] : []
  for (const { properties } of found)
    if (isObject(properties)) found.push(...Object.values(properties).filter(isObject))
  return found.filter((each) => 'x-mcp-header' in each)
}

async function toolFindings(tool: JsonObject, { protocolVersion }: Catalog['server']): Promise<Note[]> {
  const notes: Note[] = []
  const subject = `the tool ${excerpt(String(tool.name))}`
  for (const key of ['inputSchema', 'outputSchema']) {
    const schema = tool[key]
    if (schema === undefined && key === 'outputSchema') continue
    const problem = await schemaFault(schema)
    // From 2026-07-28 on, structured content may be any JSON value.
    const mustBeObject = key === 'inputSchema' || (protocolVersion ?? '') < '2026'
    if (problem)
      notes.push(
        fault(
          'mcp-invalid-schema',
          `the ${key} of ${subject} is not valid: ${problem}`,
          'write JSON Schema; with no arguments, {"type": "object"}',
        ),
      )
    else if (mustBeObject && isObject(schema) && schema.type !== 'object')
      notes.push(
        fault(
          'mcp-invalid-schema',
          `the ${key} of ${subject} does not describe an object`,
          'put "type": "object" at its top',
        ),
      )
  }
  const headers = new Set<string>()
  for (const { 'x-mcp-header': name, type } of mirrored(tool.inputSchema)) {
    const isFit = typeof name === 'string' && isToken(name) && !headers.has(name.toLowerCase())
    headers.add(String(name).toLowerCase())
    if (!isFit || !['string', 'integer', 'boolean'].includes(String(type)))
      notes.push(
        fault(
          'mcp-invalid-header',
          `${subject} has a bad x-mcp-header, so HTTP clients leave it out`,
          'give a header name of its own to a string, an integer or a boolean',
        ),
      )
  }
  if (!/^[\w.-]{1,128}$/.test(String(tool.name)))
    notes.push(
      advice(
        'mcp-tool-name',
        `the name of ${subject} may be refused by some clients`,
        'use 1 to 128 letters, digits, _, - and .',
      ),
    )
  if (!tool.description)
    notes.push(
      advice('mcp-no-description', `${subject} has no description`, 'add one: a model chooses tools by it'),
    )
  return notes
}

/** A warning is a fault, and a notice is advice. */
async function findingsIn({
  server,
  tools,
  resources,
  resourceTemplates,
  prompts,
}: Catalog): Promise<Note[]> {
  const notes = [
    ...repeats(tools, 'tools', 'name'),
    ...repeats(prompts, 'prompts', 'name'),
    ...repeats(resources, 'resources', 'uri'),
    ...repeats(resourceTemplates, 'templates', 'uriTemplate'),
  ]
  for (const tool of tools) notes.push(...(await toolFindings(tool, server)))
  if (!['tools', 'resources', 'prompts'].some((name) => server.capabilities[name]))
    notes.push(
      fault(
        'mcp-no-capability',
        'the server declares no tools, resources or prompts, so clients ask for none',
        'declare what it has, such as "capabilities": {"tools": {}}',
      ),
    )
  if (server.transport === 'sse')
    notes.push(
      advice(
        'mcp-sse',
        'the server uses the HTTP+SSE transport, which is deprecated',
        'serve Streamable HTTP',
      ),
    )
  return notes
}

/** The server was reached, and did wrong. Any other failure keeps its own exit code. */
const faults: readonly ErrorCode[] = [
  'check-failed',
  'malformed-response',
  'limit-exceeded',
  'empty-reply',
  'connection-reset',
  'http-error',
]

export interface Examination {
  catalog: Catalog | undefined
  findings: Note[]
  faultCount: number
  failure: OnwireError | undefined
  /** Whether `failure` is a fault of the server's. */
  isAtFault: boolean
}

/** Connects and lists, and calls no tool. `list` hands the session's notes to `hear`; those that are no finding go on to `note`. */
export async function examine(
  list: (hear: (note: Note) => void) => Promise<Catalog>,
  note: (note: Note) => void,
): Promise<Examination> {
  const heard = new Map<string, Note>()
  let catalog: Catalog | undefined
  let failure: OnwireError | undefined
  try {
    catalog = await list((each) =>
      each.level === 'warning' && each.code.startsWith('mcp-') ? heard.set(each.message, each) : note(each),
    )
  } catch (error) {
    failure = ownError(error)
  }
  const findings = [...heard.values(), ...(catalog ? await findingsIn(catalog) : [])]
  const faultCount = findings.filter(({ level }) => level === 'warning').length
  return { catalog, findings, faultCount, failure, isAtFault: !!failure && faults.includes(failure.code) }
}
