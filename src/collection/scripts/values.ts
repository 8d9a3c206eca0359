// The calls of a script that need nothing but their arguments.
import { createHash, createHmac, randomUUID } from 'node:crypto'
import { type JsonValue, query } from 'jsonpath-rfc9535'
import { OnwireError } from '../../core/errors.ts'

/** Unguessable, so that no string in a response can pass for an integer. */
export const mark = `integer-${randomUUID()}:`

/** Parses JSON, turning each integer that a double cannot hold into a marked string. */
export function parseMarked(json: string): unknown {
  const plain: unknown = JSON.parse(json)
  if (!/\d{16}/.test(json)) return plain
  let quoted = false
  const marked = json.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
    if (token === '"') quoted = !quoted
    const isLarge = !quoted && /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))
    return isLarge ? `"${mark}${token}"` : token
  })
  return JSON.parse(marked)
}

/** As JSON if it is JSON, and otherwise as the text it is. */
export function parseLeniently(text: string): unknown {
  try {
    return parseMarked(text)
  } catch {
    return text
  }
}

type Input = [encoding: string, text: string]

const encodings = new Map<string, [BufferEncoding, RegExp?]>([
  ['utf8', ['utf8']],
  ['utf16le', ['utf16le']],
  ['iso88591', ['latin1', /[^\0-\xff]/]],
  ['usascii', ['latin1', /[^\0-\x7f]/]],
  ['ascii', ['latin1', /[^\0-\x7f]/]],
  ['hex', ['hex', /[^\da-f]/i]],
  ['base64', ['base64', /[^\w+/=\s-]/]],
])

function bytesOf([name, text]: Input): Buffer {
  const [encoding, invalid] = encodings.get(name.toLowerCase().replace(/[-_]/g, '')) ?? []
  if (!encoding) throw new OnwireError('bad-input', `the encoding ${name} is not supported`)
  // Buffer.from would drop what it cannot read, and the digest would be wrong without a word.
  if (invalid?.test(text) || (encoding === 'hex' && text.length % 2 !== 0))
    throw new OnwireError('bad-input', `the text is not valid ${name}`)
  return Buffer.from(text, encoding)
}

export function digest(
  algorithm: string,
  key: Input | null,
  inputs: Input[],
  as: 'hex' | 'base64' | 'base64url',
): string {
  const hash = key ? createHmac(algorithm, bytesOf(key)) : createHash(algorithm)
  for (const input of inputs) hash.update(bytesOf(input))
  return hash.digest(as)
}

/** One Set-Cookie value, as the server sent it. */
export function cookieOf(header: string): Record<string, unknown> {
  const [first, ...rest] = header.split(';').map((pair): [string, string] => {
    const [name = '', ...value] = pair.split('=')
    return [name.trim(), value.join('=').trim()]
  })
  const attributes = new Map(rest.map(([name, value]) => [name.toLowerCase(), value]))
  return {
    name: first?.[0],
    value: first?.[1],
    domain: attributes.get('domain') ?? null,
    path: attributes.get('path') ?? null,
    expires: attributes.get('expires') ?? null,
    maxAge: attributes.has('max-age') ? Number(attributes.get('max-age')) : null,
    sameSite: attributes.get('samesite') ?? null,
    secure: attributes.has('secure'),
    httpOnly: attributes.has('httponly'),
  }
}

/** As in JetBrains' client, a path that can match several values gives an array, and any other the value. */
export function jsonPath(value: unknown, written: string): unknown {
  const root = typeof value === 'string' ? parseLeniently(value) : value
  const path = written.startsWith('$') ? written : `$${written.startsWith('[') ? '' : '.'}${written}`
  try {
    const found = query(root as JsonValue, path)
    return /\.\.|[*?:,]/.test(path.replace(/'[^']*'|"[^"]*"/g, '')) ? found : (found[0] ?? null)
  } catch (cause) {
    throw new OnwireError('bad-input', `${written} is not a JSONPath as RFC 9535 defines it`, { cause })
  }
}
