// HTTPie's request items: name=text, n:=1, q==x, Header:value and file@path.
import { type OnwireError, usageError } from '../../core/errors.ts'
import { isToken } from '../../core/fields.ts'
import { tryParseJson } from '../../core/json.ts'

export interface Item {
  /** `text` and `json` are members of the body, and `file` is an upload. */
  kind: 'header' | 'query' | 'text' | 'json' | 'file'
  /** That of a member keeps its backslashes, which hide brackets from `jsonOfItems`. */
  name: string
  /** For `json`, JSON text as it was written. For `file`, the path. */
  value: string
}

const kinds: Record<string, Item['kind']> = {
  ':': 'header',
  ';': 'header',
  '==': 'query',
  '=': 'text',
  ':=': 'json',
  '@': 'file',
}

const [maxDepth, maxIndex] = [100, 10_000]
const forms = 'write name=text, name:=JSON, query==text or Header:value'
const unescaped = (text: string): string => text.replace(/\\([:=@;])/g, '$1')
export const plainName = (name: string): string => name.replace(/\\([[\]\\])/g, '$1')

/** The first separator decides. A value stays out of errors, because it may be a secret. */
function parseItem(word: string, position: number, readText: (path: string) => string): Item {
  const bad = (problem: string, hint: string = forms): OnwireError =>
    usageError(`item ${position} ${problem}`, hint)
  const [, key = '', separator = '', rest = ''] =
    /^((?:\\.|[^\\:=@;]|;(?!$))*)(:=|==|[:=@;])(.*)$/s.exec(word) ?? []
  const kind = kinds[separator]
  const name = unescaped(key)
  if (/^([a-z][a-z\d+]*:\/\/|(localhost|[\d.]+):\d+(\/|$))/i.test(word))
    throw usageError(
      'too many arguments: there is a second target',
      'send one request at a time',
      'second-target',
    )
  if (!kind || name === '')
    throw usageError(`too many arguments: word ${position} after the target is no request item`, forms)
  if (kind === 'header' && !isToken(name)) throw bad('does not start with a header name')
  const isFile = kind !== 'file' && rest.startsWith('@')
  const content = isFile ? readText(rest.slice(1)) : kind === 'json' ? rest : unescaped(rest)
  if (kind === 'json' && tryParseJson(content) === undefined)
    throw bad('has no valid JSON after its :=', 'for text, use = in place of :=')
  const isOneLine = isFile && (kind === 'header' || kind === 'query')
  const value = kind === 'json' ? content.trim() : isOneLine ? content.replace(/\r?\n$/, '') : content
  return { kind, name, value }
}

/** `readText` gives the content of a file, for a value that is written as @PATH. */
export function parseItems(words: readonly string[], readText: (path: string) => string): Item[] {
  return words.map((word, index) => parseItem(word, index + 1, readText))
}

/** A string is JSON text. A Map keeps the order of keys that look like numbers. */
type Tree = string | Map<string, Tree> | (Tree | undefined)[]

/** A number is an index, and null the end of an array. */
type Step = string | number | null

function stepsOf(name: string): Step[] {
  const [, root, rest = ''] = /^((?:\\.|[^\\[\]])*)((?:\[(?:\\.|[^\\[\]])*\])*)$/s.exec(name) ?? []
  if (root === undefined)
    throw usageError("the brackets in an item's name do not pair up", 'write a[b]=1, or \\[ for a bracket')
  const steps = [...rest.matchAll(/\[((?:\\.|[^\\\]])*)\]/gs)].map(([, step = '']): Step => {
    if (step === '') return null
    return /^\d+$/.test(step) ? Number(step) : plainName(step).replace(/^\\(?=\d+$)/, '')
  })
  if (steps.length > maxDepth || steps.some((step) => typeof step === 'number' && step > maxIndex))
    throw usageError(`an item has over ${maxDepth} levels, or an index over ${maxIndex}`, 'write name:=JSON')
  return root === '' ? steps : [plainName(root), ...steps]
}

function withValue(tree: Tree | undefined, [step, ...rest]: readonly Step[], json: string): Tree {
  if (step === undefined) return json
  const parent = tree ?? (typeof step === 'string' ? new Map<string, Tree>() : [])
  if (typeof step === 'string' && parent instanceof Map)
    return parent.set(step, withValue(parent.get(step), rest, json))
  if (typeof step === 'string' || !Array.isArray(parent))
    throw usageError('two items give one member different types', 'make it an object, an array or a value')
  const index = step ?? parent.length
  parent[index] = withValue(parent[index], rest, json)
  return parent
}

function textOf(tree: Tree | undefined): string {
  if (tree === undefined || typeof tree === 'string') return tree ?? 'null'
  if (Array.isArray(tree)) return `[${Array.from(tree, textOf).join()}]`
  return `{${[...tree].map(([key, value]) => `${JSON.stringify(key)}:${textOf(value)}`).join()}}`
}

/** The JSON text of the `text` and `json` items, if there are any. Numbers keep every digit. */
export function jsonOfItems(items: readonly Item[]): string | undefined {
  let tree: Tree | undefined
  for (const { kind, name, value } of items) {
    if (kind === 'text' || kind === 'json')
      tree = withValue(tree, stepsOf(name), kind === 'json' ? value : JSON.stringify(value))
  }
  return tree === undefined ? undefined : textOf(tree)
}
