// The expectations that describe a response: its status, its type and the shape of its body. None holds a value of it.

import { isNumber, isObject, type Json, parseJson } from '../../collection/query/json-value.ts'
import type { ReceivedResponse } from '../../collection/query/response.ts'
import { OnwireError } from '../../core/errors.ts'
import { fieldValue } from '../../core/fields.ts'

const deepest = 3
const mostShapeLines = 20

export interface Body {
  text: string
  json?: Json
}

/** A body that is too large, too deep or badly encoded is given as its error. */
export async function bodyOf(response: ReceivedResponse): Promise<Body | OnwireError> {
  try {
    const text = response.text().trim()
    return { text, json: await parseJson(text) }
  } catch (error) {
    if (error instanceof OnwireError) return error
    throw error
  }
}

/** Undefined for a key that is data, such as an id or a date, and for one that a path cannot hold. */
export function memberPath(parent: string, key: string): string | undefined {
  if (!/^[\p{L}_$@][\p{L}\p{N}_$ .:-]{0,63}$/u.test(key) || /\d{4}|\d.*\D\d+\D+\d/.test(key)) return undefined
  return /^[A-Za-z_]\w*$/.test(key) ? `${parent}.${key}` : `${parent}['${key}']`
}

function typeOf(value: Json): string {
  if (value === null) return 'null'
  return isNumber(value) ? 'number' : Array.isArray(value) ? 'array' : typeof value
}

/** Outer members come first. Of a list's items, only what all of them have is described. */
function shapeOf(root: Json): string[] {
  const lines: string[] = []
  const queue = [{ path: 'body', values: [root], depth: 0 }]
  for (const { path, values, depth } of queue) {
    if (lines.length === mostShapeLines) break
    const [type, other] = new Set(values.map(typeOf))
    const isEach = path.includes('[*]')
    const subject = `${isEach ? 'each ' : ''}${path === 'body' ? 'body.$' : path}`
    const [first] = values
    const queued = queue.length
    if (!other && depth < deepest && isObject(first)) {
      const objects = values.filter(isObject)
      for (const key of Object.keys(first)) {
        const member = memberPath(path, key)
        if (member && objects.every((each) => Object.hasOwn(each, key)))
          queue.push({ path: member, values: objects.map((each) => each[key] ?? null), depth: depth + 1 })
      }
    } else if (!other && !isEach && Array.isArray(first) && first.length > 0)
      queue.push({ path: `${path}[*]`, values: first, depth })
    // The checks of its members say that it is an object. A null today may be anything tomorrow.
    if (type === 'object' && queue.length > queued) continue
    if (!other && type !== 'null') lines.push(`${subject} isType ${type}`)
    else if (depth > 0 && !path.endsWith('[*]')) lines.push(`${subject} exists`)
  }
  return lines
}

/** Each is the value of an `@expect`. */
export function checksOf({ status, headers }: ReceivedResponse, body: Body | undefined): string[] {
  const lines = [`status == ${status}`]
  const type = /^[\w.+-]+\/[\w.+-]+/.exec(fieldValue(headers, 'content-type') ?? '')?.[0]
  if (type) lines.push(`header.Content-Type startsWith "${type}"`)
  if (typeof body?.json === 'object' && body.json !== null) return [...lines, ...shapeOf(body.json)]
  const root = /xml$/i.test(type ?? '') && /<([A-Za-z_][\w.:-]{0,63})[\s/>]/.exec(body?.text ?? '')?.[1]
  if (root) lines.push(`body./${root} exists`)
  else if (body?.text) lines.push('body exists')
  return lines
}
