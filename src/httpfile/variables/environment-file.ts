// http-client.env.json, its private twin, and the same shape inside VS Code's settings.json.
import { type Location, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { diskFiles, type Files } from '../../core/host.ts'
import { type JsonNode, membersOf, parseJsonTree, TextFile, writtenText } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { readTextFrom } from '../files.ts'
import type { SourceText } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'

export interface EnvironmentValue extends SourceText {
  secret: boolean
  /** Braces in it are only text. */
  literal: boolean
}

export interface VariableSet {
  values: Map<string, EnvironmentValue>
  notes: Note[]
}

interface EnvironmentFile {
  text: string
  secret: boolean
  placeOf(offset: number): Location
}

const unsupported = new Map([
  ['SSLConfiguration', 'use --cert, --key and --insecure, or # @cert and # @key'],
  ['Security', 'use # @auth, or the OAuth 2 flags'],
])

function tooDeep(place: Location): OnwireError {
  return syntaxError(
    `values are nested more than ${limits.variableDepth} deep`,
    place,
    'flatten the environment file',
  )
}

function flatten(
  name: string,
  node: JsonNode,
  depth: number,
  source: EnvironmentFile,
  section: VariableSet,
): void {
  const place = source.placeOf(node.offset)
  if (depth > limits.variableDepth) throw tooDeep(place)
  if (node.type === 'null') return
  const text = writtenText(node, source.text)
  const secret = source.secret && (node.type === 'string' || node.type === 'number')
  section.values.set(name, { text, place, secret, literal: false })
  if (node.type === 'object') {
    for (const [key, value] of membersOf(node)) flatten(`${name}.${key}`, value, depth + 1, source, section)
  } else {
    for (const [index, item] of (node.children ?? []).entries()) {
      flatten(`${name}[${index}]`, item, depth + 1, source, section)
    }
  }
}

function variableSetOf(node: JsonNode, source: EnvironmentFile): VariableSet {
  const section: VariableSet = { values: new Map(), notes: [] }
  for (const [name, value] of membersOf(node)) {
    const hint = value.type === 'object' && unsupported.get(name)
    if (hint) {
      const message = `${name} in an environment is not supported, and has no effect`
      const place = source.placeOf(value.offset)
      section.notes.push({ level: 'warning', code: 'unsupported', message, place, hint })
    }
    flatten(name, value, 1, source, section)
  }
  return section
}

/** The environments of a file, by name. With `key`, they are under that member of it. */
export async function readEnvironments(
  file: string,
  { key, secret, files = diskFiles }: { key?: string; secret: boolean; files?: Files },
): Promise<Map<string, VariableSet>> {
  const text = readTextFrom(files, file, { what: 'the environment file' })
  const sections = new Map<string, VariableSet>()
  if (key && !text.includes(key)) return sections
  const lines = new TextFile(file, text)
  const source = { text, secret, placeOf: (offset: number) => ({ file, line: lines.placeAt(offset).line }) }
  const asObject = (node: JsonNode, what: string): JsonNode => {
    if (node.type === 'object') return node
    throw syntaxError(
      `${what} must be a JSON object`,
      source.placeOf(node.offset),
      'write {"dev": {"host": "localhost"}}',
    )
  }
  let root = await parseJsonTree(text, {
    allowEmptyContent: true,
    tooDeep: () => tooDeep(source.placeOf(0)),
    invalid: (problem, offset) =>
      new OnwireError('bad-input', `the environment file is not JSON: ${problem}`, {
        place: source.placeOf(offset),
        hint: 'correct that line; comments and trailing commas are allowed',
      }),
  })
  if (root && key) root = membersOf(root).findLast(([name]) => name === key)?.[1]
  if (!root) return sections
  for (const [name, node] of membersOf(asObject(root, key ?? 'an environment file'))) {
    if (name !== '$schema')
      sections.set(name, variableSetOf(asObject(node, `the environment ${name}`), source))
  }
  return sections
}
