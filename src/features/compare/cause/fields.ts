// The named values of a query, a form or a JSON body, and how to put another value in the place of one.
import { bareTextOf, type Piece } from './piece.ts'

export interface RequestField {
  piece: Piece
  /** As it is written: percent-encoded in a pair, and with its quotes in JSON. */
  value: string
  syntax: 'pair' | 'part' | 'json'
  /** Whether it is in the second or a later item of a JSON array. */
  isRepeat: boolean
}

/** Parents come before their children. A part that holds a file is no field. */
export function fieldsIn(parent: Piece, isRepeat: boolean = false): RequestField[] {
  return (parent.list?.children ?? []).flatMap((piece, index): RequestField[] => {
    const { part, name, text, list } = piece
    if (part === 'json') {
      const repeats = isRepeat || (parent.text === '[' && index > 0)
      return [
        { piece, value: bareTextOf(piece), syntax: 'json', isRepeat: repeats },
        ...fieldsIn(piece, repeats),
      ]
    }
    if (list) return fieldsIn(piece)
    if ((part !== 'query' && part !== 'form') || name === '') return []
    const [, head, content = ''] = /^(--.*?\r?\n\r?\n)(.*?)\r?\n$/s.exec(text) ?? []
    if (head)
      return /;\s*filename\*?=/i.test(head) ? [] : [{ piece, value: content, syntax: 'part', isRepeat }]
    const at = text.indexOf('=')
    return text.startsWith('--') && text.includes('\n')
      ? []
      : [{ piece, value: at < 0 ? '' : text.slice(at + 1), syntax: 'pair', isRepeat }]
  })
}

/** `value` is written as the field's own is. */
export function withValue(root: Piece, field: RequestField, value: string): Piece {
  const { list, text } = root
  if (root !== field.piece)
    return list
      ? { ...root, list: { ...list, children: list.children.map((child) => withValue(child, field, value)) } }
      : root
  if (field.syntax === 'json') return { ...root, text: value, list: undefined }
  if (field.syntax === 'pair') return { ...root, text: `${text.split('=', 1)[0]}=${value}` }
  const end = text.search(/\r?\n$/)
  return { ...root, text: text.slice(0, end - field.value.length) + value + text.slice(end) }
}
