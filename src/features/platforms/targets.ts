// What a request asks of a platform's API.
import { readFileSync } from 'node:fs'
import { type Json, tryParseJson } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { bodyLength, type Request } from '../../wire/message/request.ts'
import { originForm, percentDecode, splitQuery } from '../../wire/message/url.ts'

export const pathOf = (target: string): string => percentDecode(splitQuery(originForm(target))[0])

export const queryOf = (target: string): URLSearchParams => new URLSearchParams(splitQuery(target)[1])

/** Go matches JSON keys in any letter case. `name` is lower-case. */
export function member(parent: unknown, name: string): Json | undefined {
  return Object.entries<Json>(Object(parent)).find(([key]) => key.toLowerCase() === name)?.[1]
}

/** Undefined if the body is not JSON, or is too large to be worth reading twice. */
export function jsonSentBy({ body }: Request): Json | undefined {
  if (bodyLength(body) > limits.settingsFileBytes) return undefined
  const parts = body.map((part) => (Buffer.isBuffer(part) ? part : readFileSync(part.path)))
  const text = Buffer.concat(parts).toString().trim()
  return /^[[{]/.test(text) ? tryParseJson(text) : undefined
}
