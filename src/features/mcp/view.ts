// What an MCP server offers and answers, for people.

import { isObject, jsonOf } from '../../collection/query/json-value.ts'
import type { Json, JsonObject } from '../../core/json.ts'
import { printableLine } from '../../core/printable.ts'
import { formatSize, plural } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import { type Catalog, objectsIn, type ServerFacts } from './peer.ts'

const transportNames = { stdio: 'stdio', http: 'Streamable HTTP', sse: 'HTTP+SSE' }
const longestSummary = 200

export function describeServer({ name, version, protocolVersion, transport }: ServerFacts): string {
  const who = [name ?? 'a server with no name', version].filter(Boolean).join(' ')
  return printableLine(`${who}, MCP ${protocolVersion} over ${transportNames[transport]}`)
}

export function describeCounts({ tools, resources, resourceTemplates, prompts }: Catalog): string {
  const lists = { tool: tools, resource: resources, template: resourceTemplates, prompt: prompts }
  return Object.entries(lists)
    .map(([noun, items]) => plural(items.length, noun))
    .join(', ')
}

function typeName(schema: Json | undefined, depth: number = 0): string {
  if (!isObject(schema) || depth > 3) return 'any'
  if (Array.isArray(schema.enum) && schema.enum.length <= 6) return schema.enum.map(jsonOf).join('|')
  if (schema.type === 'array') return `${typeName(schema.items, depth + 1)}[]`
  const alternatives = objectsIn(schema.anyOf ?? schema.oneOf).map((each) => typeName(each, depth + 1))
  return (schema.type ? [schema.type].flat() : alternatives).join('|') || 'any'
}

function parametersOf({ inputSchema }: JsonObject): string {
  const { properties, required } = isObject(inputSchema) ? inputSchema : ({} as JsonObject)
  const isRequired = (name: string): boolean => Array.isArray(required) && required.includes(name)
  return Object.entries(isObject(properties) ? properties : {})
    .map(([name, schema]) => `${name}${isRequired(name) ? '' : '?'}: ${typeName(schema)}`)
    .join(', ')
}

export function formatCatalog(catalog: Catalog, { colors }: Output): string {
  const item = (name: Json | undefined, rest: string, { description, title }: JsonObject): string => {
    const text = String(description ?? title ?? '')
      .replace(/\s+/g, ' ')
      .trim()
    const summary = text.length > longestSummary ? `${text.slice(0, longestSummary)}…` : text
    return `  ${colors.cyan(printableLine(String(name)))}${printableLine(rest)}\n${summary && `      ${colors.dim(printableLine(summary))}\n`}`
  }
  const tool = (each: JsonObject): string => {
    const isReadOnly = isObject(each.annotations) && each.annotations.readOnlyHint === true
    return item(each.name, `(${parametersOf(each)})${isReadOnly ? '  read-only' : ''}`, each)
  }
  const resource = (each: JsonObject): string =>
    item(each.uri ?? each.uriTemplate, each.mimeType ? `  ${each.mimeType}` : '', each)
  const prompt = (each: JsonObject): string =>
    item(
      each.name,
      `(${objectsIn(each.arguments)
        .map(({ name, required }) => `${name}${required ? '' : '?'}`)
        .join(', ')})`,
      each,
    )
  const sections = {
    Tools: catalog.tools.map(tool),
    Resources: catalog.resources.map(resource),
    Templates: catalog.resourceTemplates.map(resource),
    Prompts: catalog.prompts.map(prompt),
  }
  const shown = Object.entries(sections).filter(([, items]) => items.length > 0)
  const lists = shown.map(([title, items]) => `\n${colors.bold(title)}\n${items.join('')}`)
  return `${colors.bold(describeServer(catalog.server))}\n${lists.join('')}\n${describeCounts(catalog)}\n`
}

/** The text of a content block, or else a line in brackets that says what it holds. */
export function blockText(block: JsonObject): string {
  const { text, data, blob = data, uri, mimeType } = isObject(block.resource) ? block.resource : block
  if (typeof text === 'string') return text
  const size = typeof blob === 'string' && formatSize(Buffer.byteLength(blob, 'base64'))
  return `[${[block.type ?? 'binary', uri, mimeType, size].filter(Boolean).join(' ')}]`
}
