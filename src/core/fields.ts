/** A header or trailer. Both strings hold one byte per character (latin1), so no byte is lost. */
export type Field = readonly [name: string, value: string]

/** V8 answers the first push to an array by making room for 17. Use it for a list that nearly always holds one. */
export function appended<Item>(list: Item[], item: Item): Item[] {
  if (list.length === 0) return [item]
  list.push(item)
  return list
}

function isNamed(field: Field, name: string): boolean {
  return field[0].length === name.length && field[0].toLowerCase() === name
}

/** The values of every field with this name, in order. `name` is lower-case. */
export function fieldValues(fields: readonly Field[], name: string): string[] {
  let values: string[] = []
  for (const field of fields) if (isNamed(field, name)) values = appended(values, field[1])
  return values
}

export function fieldValue(fields: readonly Field[], name: string): string | undefined {
  for (const field of fields) if (isNamed(field, name)) return field[1]
  return undefined
}

/** The lower-cased members of a comma-separated field such as Connection, across all its lines. */
export function fieldTokens(fields: readonly Field[], name: string): string[] {
  let tokens: string[] = []
  for (const field of fields) {
    if (!isNamed(field, name)) continue
    for (const member of field[1].includes(',') ? field[1].split(',') : [field[1]]) {
      const token = member.trim().toLowerCase()
      if (token !== '') tokens = appended(tokens, token)
    }
  }
  return tokens
}

/** Ordinary text as its UTF-8 bytes, one per character. */
export function toByteString(text: string): string {
  return /^[\0-\x7f]*$/.test(text) ? text : Buffer.from(text, 'utf8').toString('latin1')
}

/** Bytes held one per character, as ordinary text: UTF-8 if they are valid UTF-8, else Latin-1. */
export function fromByteString(bytes: string): string {
  if (/^[\0-\x7f]*$/.test(bytes)) return bytes
  const text = Buffer.from(bytes, 'latin1').toString('utf8')
  return toByteString(text) === bytes ? text : bytes
}

export function isBlank(character: string | undefined): boolean {
  return character === ' ' || character === '\t'
}

/** Drops spaces and tabs at both ends. `String.trim` would also take 0xA0, which can be half a character. */
export function trimBlanks(text: string): string {
  let start = 0
  let end = text.length
  while (start < end && isBlank(text[start])) start++
  while (end > start && isBlank(text[end - 1])) end--
  return text.slice(start, end)
}

/** RFC 9110 §5.6.2: what a method or a field name may be. */
export function isToken(text: string): boolean {
  return /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/.test(text)
}
