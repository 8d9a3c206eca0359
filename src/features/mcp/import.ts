// A collection with an example call for each tool of a server.

import { existsSync } from 'node:fs'
import { isAbsolute, relative } from 'node:path'
import { isObject } from '../../collection/query/json-value.ts'
import type { Json, JsonObject } from '../../core/json.ts'
import { printableLine } from '../../core/printable.ts'
import { jsonText } from '../../report/formats/json.ts'
import {
  Api,
  bodyLines,
  commentLines,
  definitionLine,
  ExampleGenerator,
  escapeTemplate,
  escapeVariablesFor,
  objectOf,
  oneLine,
  stringOf,
  stringsOf,
  UniqueNames,
} from '../convert/index.ts'
import { referenced } from './arguments.ts'
import { wireText, withMarkedNumbers } from './digits.ts'
import { commandPrefix, commandText, isServerUrl, type McpServer } from './server.ts'

/** Each $ref within the schema, with what it points to. Those that only lead to each other are left out. */
function targetsIn(root: JsonObject): Map<JsonObject, Json> {
  const targets = new Map<JsonObject, Json>()
  const nodes: Json[] = [root]
  for (const node of nodes) {
    for (const child of isObject(node) || Array.isArray(node) ? Object.values(node) : []) nodes.push(child)
    const target = isObject(node) ? referenced(node.$ref, root) : undefined
    let end = target
    while (isObject(end) && targets.has(end)) end = targets.get(end)
    if (isObject(node) && target !== undefined && end !== node) targets.set(node, target)
  }
  return targets
}

/** An optional argument is left to its default: a made-up value would more likely be refused. */
function exampleFor(schema: JsonObject): { example: JsonObject; optional: string[] } {
  const generator = new ExampleGenerator(new Api(schema, '3.1', targetsIn(schema)))
  const { required, properties } = generator.flattened(schema)
  const needed = stringsOf(required)
  const members = Object.entries(objectOf(generator.of(schema))).filter(([name]) => needed.includes(name))
  return {
    example: Object.fromEntries(members),
    optional: Object.keys(objectOf(properties)).filter((name) => !needed.includes(name)),
  }
}

function sectionOf(tool: JsonObject, names: UniqueNames): string {
  const name = oneLine(stringOf(tool.name))
  const { example, optional } = exampleFor(objectOf(tool.inputSchema))
  const isReadOnly = objectOf(tool.annotations).readOnlyHint === true
  const comments = [
    stringOf(tool.description),
    optional.length > 0 ? `Optional arguments: ${oneLine(optional.join(', '))}` : '',
  ]
  const handle = names.take(name.replace(/[^\w-]+/g, '_') || 'tool')
  return [
    `### ${handle}`,
    ...commentLines(comments.filter(Boolean)).map(printableLine),
    `# @name ${handle}`,
    ...(isReadOnly
      ? []
      : ['# This tool is not marked read-only. To call it, delete the next line.', '# @if false']),
    '# @expect body.isError == false',
    `MCP {{server}} tools/call ${escapeTemplate(printableLine(name))}`,
    ...(Object.keys(example).length > 0
      ? ['', ...bodyLines(wireText(jsonText(withMarkedNumbers(example))).trimEnd())]
      : []),
  ].join('\n')
}

/** `server` is as a collection names it. */
export function mcpCollection(server: string, tools: readonly JsonObject[]): string {
  const names = new UniqueNames()
  const sections = tools.map((tool) => sectionOf(tool, names))
  const head = definitionLine({ name: 'server', value: server })
  const escapes = escapeVariablesFor(head + sections.join('')).map(definitionLine)
  return `${[[head, ...escapes].join('\n'), ...sections].join('\n\n')}\n`
}

/** A collection starts its server in its own folder, so paths are written from there. */
export function asWritten(server: McpServer, given: string | undefined, folder: string): string {
  if (given !== undefined && !isServerUrl(given)) return given
  if (server.transport !== 'stdio') return server.url
  const words = [server.command, ...server.args].map((word, index) => {
    const isPath = !isAbsolute(word) && (index === 0 ? /[\\/]/ : /[\\/.]/).test(word) && existsSync(word)
    if (!isPath || folder === server.folder) return word
    const path = relative(folder, word)
    return path.startsWith('.') ? path : `./${path}`
  })
  return commandPrefix + commandText(words)
}
