// The values that an answer gives and those that a request holds, from which captures are suggested.
import { unescape as percentDecoded } from 'node:querystring'
import { isNumber, isObject, type Json, textOf } from '../../collection/query/json-value.ts'
import type { ReceivedResponse } from '../../collection/query/response.ts'
import { OnwireError } from '../../core/errors.ts'
import { fromByteString } from '../../core/fields.ts'
import { isSecretName } from '../../core/secret.ts'
import type { Request } from '../../wire/message/request.ts'
import { dissect, fieldsIn } from '../compare/index.ts'
import { stablePath } from './checks.ts'

const mostValues = 2000

export interface GivenValue {
  value: string
  /** Such as `body.user.id`. */
  subject: string
  key: string
}

export interface HeldValue {
  value: string
  /** The name of its field, or the segment of the path before it. */
  label: string
  isInPath?: boolean
}

const idEnding = /(?:^|[^A-Za-z])(?:id|ID|uuid|slug)s?$|(?:Id|ID|Uuid|Slug)s?$/

/** Whether two of these are unlikely to be equal by chance. */
function isDistinctive({ value, key }: GivenValue): boolean {
  const isNamed = idEnding.test(key) || isSecretName(key) || /^(etag|location)$|cursor/i.test(key)
  return value.length >= 8 && (isNamed || /^(?=.*\d)(?=.*[a-z])\S+$/i.test(value.slice(0, 256)))
}

/** Outer members come first. */
export function givenBy({ headers }: ReceivedResponse, json: Json | undefined): GivenValue[] {
  const given: GivenValue[] = []
  const queue = json === undefined ? [] : [{ node: json, subject: 'body', key: 'value' }]
  for (const { node, subject, key } of queue) {
    if (typeof node === 'string' || isNumber(node)) {
      if (subject !== 'body') given.push({ value: textOf(node), subject, key })
    } else if (Array.isArray(node))
      for (const [index, item] of node.slice(0, Math.max(0, mostValues - queue.length)).entries())
        queue.push({ node: item, subject: `${subject}[${index}]`, key })
    else if (isObject(node))
      for (const [name, member] of Object.entries(node)) {
        const path = stablePath(subject, name)
        if (path && queue.length < mostValues) queue.push({ node: member, subject: path, key: name })
      }
  }
  for (const [name, value] of headers) {
    const [, cookie, content = ''] = (/^set-cookie$/i.test(name) && /^([\w-]+)=([^;]*)/.exec(value)) || []
    if (cookie) given.push({ value: content, subject: `cookie.${cookie}`, key: cookie })
    else if (/^(etag|location|x-[\w-]+)$/i.test(name) || (isSecretName(name) && /^[\w-]+$/.test(name)))
      given.push({ value, subject: `header.${name}`, key: name })
  }
  return given.filter((each) => isDistinctive(each) || (each.value !== '' && idEnding.test(each.key)))
}

export async function heldBy(request: Request, url: string): Promise<HeldValue[]> {
  const { target } = request.line
  const segments = (target.split('?', 1)[0] ?? '').split('/').map((each) => percentDecoded(each))
  const held: HeldValue[] = [
    ...[url, target].map((value) => ({ value, label: '' })),
    ...segments.map((value, index) => ({ value, label: segments[index - 1] ?? '', isInPath: true })),
  ]
  for (const { name, value } of request.headers)
    for (const word of new Set([
      value,
      ...value.split(/[\s;,]+/).flatMap((each) => [each, each.replace(/^[\w-]+=/, '')]),
    ]))
      held.push({ value: fromByteString(word), label: name })
  // A body that is too large to take apart is an upload, not a list of fields.
  const anatomy = await dissect(request).catch((error) => {
    if (!(error instanceof OnwireError)) throw error
  })
  for (const { piece, value, syntax } of anatomy ? fieldsIn(anatomy.root).slice(0, mostValues) : []) {
    const text = fromByteString(value)
    const isString = syntax === 'json' && text.startsWith('"')
    const plain = isString ? String(JSON.parse(text)) : syntax === 'pair' ? percentDecoded(text) : text
    if (!piece.list) held.push({ value: plain, label: /([\w-]*)(?:\[\d*\])*$/.exec(piece.name)?.[1] ?? '' })
  }
  return held
}

/** A short id such as 7 counts only under the name of the thing that it came from, as in /notes/7 or `noteId`. */
export function isSameThing(given: GivenValue, givenAt: string, { label, isInPath }: HeldValue): boolean {
  if (isDistinctive(given)) return true
  if (!isInPath && !idEnding.test(label)) return false
  const stem = label
    .replace(idEnding, '')
    .replace(/(ie)?s$|y$/, '')
    .toLowerCase()
  // The URL names what the answer is about, and not its `user.id` or its `owner_id`.
  const isOwn = /^body(\.(data|results?|items?)|\[\d+\])*\.(_?id|uuid|slug)$/i.test(given.subject)
  return (stem !== '' || !isInPath) && `${isOwn ? givenAt : ''} ${given.subject}`.toLowerCase().includes(stem)
}
