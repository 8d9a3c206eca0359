// The fields of a form, the parts of a multipart body and the members of JSON.
import { type JsonNode, parseJsonTree } from '../../../core/json.ts'
import { numbered, type Piece, pairsIn } from './piece.ts'

/** Deeper values are treated as wholes. */
const deepest = 64

export function boundaryIn(contentType: string): string | undefined {
  return /^multipart\/.*;\s*boundary="?([^";\s]+)/i.exec(contentType)?.[1]
}

function jsonPiece(node: JsonNode, text: string, name: string, depth: number): Omit<Piece, 'key'> {
  const end = node.offset + node.length
  const isObject = node.type === 'object'
  if (!node.children || depth === deepest) return { part: 'json', name, text: text.slice(node.offset, end) }
  let start = node.offset + 1
  const last = node.children.length - 1
  const children = node.children.map((child, index): Piece => {
    const [label, value = child] = isObject ? (child.children ?? []) : []
    const key = isObject ? String(label?.value) : `[${index}]`
    const valueEnd = value.offset + value.length
    const stop = index === last ? valueEnd : text.indexOf(',', valueEnd)
    const layout = { before: text.slice(start, value.offset), after: text.slice(valueEnd, stop) }
    start = index === last ? stop : stop + 1
    return {
      ...jsonPiece(value, text, isObject && name ? `${name}.${key}` : name + key, depth + 1),
      key,
      layout,
    }
  })
  const list = {
    children: numbered(children),
    separator: ',',
    gap: text.slice(start, end - 1),
    close: isObject ? '}' : ']',
  }
  return { part: 'json', name, text: isObject ? '{' : '[', list }
}

async function json(text: string): Promise<Piece | undefined> {
  if (!/^\s*[{[]/.test(text)) return undefined
  const notJson = (): Error => new Error('not JSON')
  const options = { invalid: notJson, tooDeep: notJson, allowTrailingComma: false, disallowComments: true }
  const root = await parseJsonTree(text, options).catch(() => undefined)
  if (!root) return undefined
  const layout = { before: text.slice(0, root.offset), after: text.slice(root.offset + root.length) }
  return { ...jsonPiece(root, text, '', 0), part: 'body', key: 'body', layout }
}

function multipart(text: string, boundary: string): Piece | undefined {
  const delimiter = `--${boundary}`
  const [preamble = '', ...rest] = text.split(delimiter)
  const end = rest.pop()
  if (!end?.startsWith('--')) return undefined
  const children = rest.map((part, index): Piece => {
    const name = /;\s*name="([^"]*)"/i.exec(part.split('\r\n\r\n', 1)[0] ?? '')?.[1] ?? `[${index}]`
    return { part: 'form', name, key: name, text: delimiter + part }
  })
  const list = { children: numbered(children), separator: '', close: delimiter + end }
  return { part: 'body', name: '', key: 'body', text: preamble, list }
}

/** JSON is known by its look, because a wrong Content-Type is often the very fault that is sought. */
export async function bodyPiece(text: string, contentType: string): Promise<Piece> {
  const whole: Piece = { part: 'body', name: '', key: 'body', text }
  const boundary = boundaryIn(contentType)
  if (boundary) return multipart(text, boundary) ?? whole
  const isForm = /x-www-form-urlencoded/i.test(contentType) || /^[\w.%[\]-]+=\S*$/.test(text)
  const form = (): Piece => ({
    ...whole,
    text: '',
    list: { children: pairsIn(text, '&', 'form'), separator: '&', close: '' },
  })
  return (await json(text)) ?? (isForm ? form() : whole)
}
