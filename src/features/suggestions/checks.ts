// The expectations that describe a response: its status, its type and the shape of its body. None holds a value of it.

import { type Json, parseJson } from '../../collection/query/json-value.ts'
import type { ReceivedResponse } from '../../collection/query/response.ts'
import { shapeOf } from '../../collection/query/shape.ts'
import { type OnwireError, ownError } from '../../core/errors.ts'
import { fieldValue } from '../../core/fields.ts'

const deepest = 3
const mostShapeLines = 20

export interface ParsedBody {
  text: string
  json?: Json
}

/** A body that is too large, too deep or badly encoded is given as its error. */
export async function parsedBody(response: ReceivedResponse): Promise<ParsedBody | OnwireError> {
  try {
    const text = response.text().trim()
    return { text, json: await parseJson(text) }
  } catch (error) {
    return ownError(error)
  }
}

/** Undefined for a key that is data, such as an id or a date, and for one that a path cannot hold. */
export function stablePath(parent: string, key: string): string | undefined {
  if (!/^[\p{L}_$@][\p{L}\p{N}_$ .:-]{0,63}$/u.test(key) || /\d{4}|\d.*\D\d+\D+\d/.test(key)) return undefined
  return /^[A-Za-z_]\w*$/.test(key) ? `${parent}.${key}` : `${parent}['${key}']`
}

/** Outer members come first. Of a list's items, only what all of them have is described. */
function shapeChecks(root: Json): string[] {
  const lines: string[] = []
  const queue = [{ path: 'body', shape: shapeOf(root), depth: 0 }]
  for (const { path, shape, depth } of queue) {
    if (lines.length === mostShapeLines) break
    const [type, other] = shape.types
    const isEach = path.includes('[*]')
    const subject = `${isEach ? 'each ' : ''}${path === 'body' ? 'body.$' : path}`
    const queued = queue.length
    for (const [key, member] of (!other && depth < deepest && shape.members) || []) {
      const stable = member.count === shape.count && stablePath(path, key)
      if (stable) queue.push({ path: stable, shape: member, depth: depth + 1 })
    }
    if (!other && !isEach && shape.items) queue.push({ path: `${path}[*]`, shape: shape.items, depth })
    // The checks of its members say that it is an object. A null today may be anything tomorrow.
    if (type === 'object' && queue.length > queued) continue
    if (!other && type !== 'null') lines.push(`${subject} isType ${type}`)
    else if (depth > 0 && !path.endsWith('[*]')) lines.push(`${subject} exists`)
  }
  return lines
}

/** Each is the value of an `@expect`. */
export function checksOf({ status, headers }: ReceivedResponse, body: ParsedBody | undefined): string[] {
  const lines = [`status == ${status}`]
  const type = /^[\w.+-]+\/[\w.+-]+/.exec(fieldValue(headers, 'content-type') ?? '')?.[0]
  if (type) lines.push(`header.Content-Type startsWith "${type}"`)
  if (typeof body?.json === 'object' && body.json !== null) return [...lines, ...shapeChecks(body.json)]
  const root = /xml$/i.test(type ?? '') && /<([A-Za-z_][\w.:-]{0,63})[\s/>]/.exec(body?.text ?? '')?.[1]
  if (root) lines.push(`body./${root} exists`)
  else if (body?.text) lines.push('body exists')
  return lines
}
