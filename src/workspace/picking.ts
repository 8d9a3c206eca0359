// The checks and the capture that a person can make of a value that they point at in a response.
import type { Redactor } from '../client/engine/masking/redactor.ts'
import { tryParseJson } from '../core/json.ts'
import { isSecretKey, isSecretName } from '../core/secret.ts'

const longestValue = 200

/** A server chose the name, and none may become syntax of the file. Undefined for one that would. */
export function memberPath(name: string): string | undefined {
  if (/['\\{}|\p{C}\p{Zl}\p{Zp}]/u.test(name)) return undefined
  return /^[\p{L}_][\p{L}\p{N}_-]*$/u.test(name) && name !== 'length' ? `.${name}` : `['${name}']`
}

const captureOf = (name: string, subject: string): string =>
  `@capture ${name.replace(/[^\p{L}\p{N}_]+/gu, '_').replace(/^(?!\p{L})/u, 'value')} = ${subject}`

/** `written` is JSON. It stays out of the file if it is a credential, or would not read back as itself. */
function equalTo(subject: string, written: string, redactor: Redactor): string[] {
  const isPlain = written.length <= longestValue && !/\{\{|\\[bfxu]|[\p{C}\p{Zl}\p{Zp}]/u.test(written)
  return isPlain && redactor.text(written) === written ? [`@expect ${subject} == ${written}`] : []
}

/** `text` is JSON, whole or cut short. A name stands for its value. */
export async function directivesInJson(text: string, offset: number, redactor: Redactor): Promise<string[]> {
  const { createScanner, getLocation } = await import('jsonc-parser')
  if (!/^\s*[[{]/.test(text)) return []
  const { path, previousNode, isAtPropertyKey } = getLocation(text, offset)
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : memberPath(step)))
  if (!previousNode || steps.length === 0 || steps.includes(undefined)) return []
  const scanner = createScanner(text, true)
  scanner.setPosition(previousNode.offset)
  // From a name: the name, the colon and the value.
  for (let count = isAtPropertyKey ? 3 : 1; count > 0; count--) scanner.scan()
  const written = text.slice(scanner.getTokenOffset(), scanner.getPosition())
  const value = tryParseJson({ '{': '{}', '[': '[]' }[written] ?? written)
  if (value === undefined) return []
  const type = value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value
  const subject = `body${steps.join('')}`
  const names = path.filter((step) => typeof step === 'string')
  const hasValue = !/^(array|object)$/.test(type) && !names.some(isSecretKey)
  return [
    ...(hasValue ? equalTo(subject, written, redactor) : []),
    `@expect ${subject} isType ${type}`,
    `@expect ${subject} exists`,
    captureOf(names.at(-1) ?? '', subject),
  ]
}

/** `text` is the head of the final response, after any earlier ones. */
export function directivesInHead(text: string, offset: number, redactor: Redactor): string[] {
  const start = text.lastIndexOf('\n', offset - 1) + 1
  const rest = text.slice(start)
  if (/\nHTTP\//.test(rest)) return []
  const status = /^HTTP\/\S+ (\d{3})/.exec(rest)?.[1]
  if (status) return [`@expect status == ${status}`, `@expect status == ${status[0]}xx`]
  const [, name, value = ''] = /^([\w-]+): *(.*)/.exec(rest) ?? []
  if (!name) return []
  const cookie = /^set-cookie$/i.test(name) ? /^([\w-]+)=/.exec(value)?.[1] : undefined
  const subject = cookie ? `cookie.${cookie}` : `header.${name}`
  // A check sees the values of a repeated header joined.
  const isRepeated =
    text.slice(text.lastIndexOf('\nHTTP/') + 1).split(new RegExp(`^${name}:`, 'im')).length > 2
  const hasValue = !cookie && !isRepeated && !isSecretName(name)
  return [
    ...(hasValue ? equalTo(subject, JSON.stringify(value.trim()), redactor) : []),
    `@expect ${subject} exists`,
    captureOf(cookie ?? name.toLowerCase(), subject),
  ]
}
