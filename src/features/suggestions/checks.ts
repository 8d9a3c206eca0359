// The expectations that describe a response: its status, its type and the shape of its body. None holds a value of it.

import { isNumber, isObject, type Json, parseJson } from '../../collection/query/json-value.ts'
import type { ReceivedResponse } from '../../collection/query/response.ts'
import { type OnwireError, ownError } from '../../core/errors.ts'
import { fieldValue } from '../../core/fields.ts'

const deepest = 3
const mostCandidates = 20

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

const isScalar = (value: Json): boolean => isNumber(value) || typeof value !== 'object'

/**
 * Outer members come first, and of those the ids. What a healthy server may answer otherwise next time is left
 * out: a null, an empty string, and the items of a list. A list comes last, since Go sends null for an empty one.
 */
function shapeChecks(root: Json): string[] {
  const lines: string[] = []
  const lists: string[] = []
  const queue = [{ path: 'body', value: root, depth: 0 }]
  for (const { path, value, depth } of queue) {
    if (lines.length === mostCandidates) break
    if (Array.isArray(value)) lists.push(`${depth === 0 ? 'body.$' : path} isType array`)
    else if (isObject(value) && depth < deepest) {
      const isId = ([key]: [string, Json]): number => Number(/^_?(id|uuid)$/i.test(key))
      for (const [key, member] of Object.entries(value).sort((a, b) => isId(b) - isId(a))) {
        const stable = stablePath(path, key)
        if (stable) queue.push({ path: stable, value: member, depth: depth + 1 })
      }
    } else if (isScalar(value) && value !== '')
      lines.push(`${path} isType ${isNumber(value) ? 'number' : typeof value}`)
  }
  const all = [...lines, ...lists.slice(0, mostCandidates)]
  return all.length > 0 ? all : ['body.$ isType object']
}

/** Each is the value of an `@expect`, and the most telling come first. */
export function checksOf(
  { request, status, headers }: ReceivedResponse,
  body: ParsedBody | undefined,
): string[] {
  // RFC 9110 §9.3.4: a PUT gets 201 only the first time.
  if (request.method === 'PUT' && status >= 200 && status < 300) return ['status == 2xx']
  const lines = [`status == ${status}`]
  if (body?.json && !isScalar(body.json)) return [...lines, ...shapeChecks(body.json)]
  const type = /^[\w.+-]+\/[\w.+-]+/.exec(fieldValue(headers, 'content-type') ?? '')?.[0]
  if (type) lines.push(`header.Content-Type startsWith "${type}"`)
  const root = /xml$/i.test(type ?? '') && /<([A-Za-z_][\w.:-]{0,63})[\s/>]/.exec(body?.text ?? '')?.[1]
  if (root) lines.push(`body./${root} exists`)
  else if (body?.text) lines.push('body exists')
  return lines
}
