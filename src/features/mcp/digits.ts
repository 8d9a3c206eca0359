// The client package writes messages with JSON.stringify, which would round a long number in the arguments.
// Such a number passes through it as marked text, and is put back on the way to the wire.
import { randomUUID } from 'node:crypto'
import { type JsonObject, LongNumber } from '../../core/json.ts'

const mark = randomUUID()
const marked = new RegExp(`"${mark}([^"]*)"`, 'g')

export function withMarkedNumbers(value: JsonObject): Record<string, unknown> {
  return JSON.parse(
    JSON.stringify(value, (_, each) => (each instanceof LongNumber ? mark + each.digits : each)),
  )
}

export function wireText(json: string): string {
  return json.includes(mark) ? json.replace(marked, '$1') : json
}
