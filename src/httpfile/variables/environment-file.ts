// http-client.env.json, its private twin, and the same shape inside VS Code's settings.json.
import type { Node, ParseError } from 'jsonc-parser'
import { type Location, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { readText } from '../../core/input.ts'
import { limits } from '../../core/limits.ts'
import type { SourceText } from '../syntax/document.ts'

export interface EnvironmentValue extends SourceText {
  secret: boolean
  /** Braces in it are only text. */
  literal: boolean
}

export interface Section {
  values: Map<string, EnvironmentValue>
  notes: Note[]
}

interface Source {
  text: string
  secret: boolean
  placeOf(offset: number): Location
}

const unsupported = new Map([
  ['SSLConfiguration', 'use --cert, --key and --insecure, or # @cert and # @key'],
  ['Security', 'use # @auth, or the OAuth 2 flags'],
])

/** Places here have no source line, because it may hold a secret. */
function placesIn(file: string, text: string): Source['placeOf'] {
  let [line, start] = [1, 0]
  return (offset) => {
    if (offset < start) [line, start] = [1, 0]
    for (; start < offset; start++) if (text[start] === '\n') line++
    return { file, line }
  }
}

function membersOf(node: Node): [string, Node][] {
  return (node.children ?? []).flatMap(({ children: [key, value] = [] }): [string, Node][] =>
    key && value ? [[String(key.value), value]] : [],
  )
}

function tooDeep(place: Location): OnwireError {
  return new OnwireError('bad-input', `values are nested more than ${limits.variableDepth} deep`, {
    place,
    hint: 'flatten the environment file',
  })
}

function flatten(name: string, node: Node, depth: number, source: Source, section: Section): void {
  const place = source.placeOf(node.offset)
  if (depth > limits.variableDepth) throw tooDeep(place)
  if (node.type === 'null') return
  // Taken from the source, a number keeps every digit.
  const text =
    node.type === 'string' ? String(node.value) : source.text.slice(node.offset, node.offset + node.length)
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

function sectionOf(node: Node, source: Source): Section {
  const section: Section = { values: new Map(), notes: [] }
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

async function parse(source: Source): Promise<Node | undefined> {
  const { parseTree, printParseErrorCode } = await import('jsonc-parser')
  const errors: ParseError[] = []
  let root: Node | undefined
  try {
    root = parseTree(source.text, errors, { allowTrailingComma: true, allowEmptyContent: true })
  } catch {
    throw tooDeep(source.placeOf(0))
  }
  if (!errors[0]) return root
  const problem = printParseErrorCode(errors[0].error).replace(/\B[A-Z]/g, ' $&')
  throw new OnwireError('bad-input', `the environment file is not JSON: ${problem.toLowerCase()}`, {
    place: source.placeOf(errors[0].offset),
    hint: 'correct that line; comments and trailing commas are allowed',
  })
}

/** The environments of a file, by name. With `key`, they are under that member of it. */
export async function readEnvironments(
  file: string,
  { key, secret }: { key?: string; secret: boolean },
): Promise<Map<string, Section>> {
  const text = readText(file, { what: 'the environment file' })
  const sections = new Map<string, Section>()
  if (key && !text.includes(key)) return sections
  const source = { text, secret, placeOf: placesIn(file, text) }
  const asObject = (node: Node, what: string): Node => {
    if (node.type === 'object') return node
    throw new OnwireError('bad-input', `${what} must be a JSON object`, {
      place: source.placeOf(node.offset),
      hint: 'write {"dev": {"host": "localhost"}}',
    })
  }
  let root = await parse(source)
  if (root && key) root = membersOf(root).findLast(([name]) => name === key)?.[1]
  if (!root) return sections
  for (const [name, node] of membersOf(asObject(root, key ?? 'an environment file'))) {
    if (name !== '$schema') sections.set(name, sectionOf(asObject(node, `the environment ${name}`), source))
  }
  return sections
}
