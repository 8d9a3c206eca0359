// The client package reads and writes messages with JSON's own functions, which would round a long number.
// Such a number passes through it as marked text, and is put back on the other side.
import { randomUUID } from 'node:crypto'
import { isJson } from '../../collection/query/json-value.ts'
import { LongNumber } from '../../core/json.ts'

const mark = randomUUID()
const marked = new RegExp(`"${mark}([^"]*)"`, 'g')
const long = /[\d.]{16}|\d[eE][+-]?\d{3}/

const marking = (_: string, value: unknown): unknown =>
  value instanceof LongNumber ? mark + value.digits : value

export function withMarkedNumbers(value: object): Record<string, unknown> {
  return JSON.parse(JSON.stringify(value, marking))
}

export function wireText(json: string): string {
  return json.includes(mark) ? json.replace(marked, '$1') : json
}

export function exactJson(value: unknown, indent?: number): string {
  return wireText(JSON.stringify(value, marking, indent))
}

/** Takes whole lines, of JSON or of an event stream. A JSON string never spans two. */
export function markedLines(text: string): string {
  if (!long.test(text)) return text
  return text.replace(/[^\r\n]+/g, (line) => {
    if (/^(id|event|retry|):/.test(line)) return line
    let isQuoted = false
    return line.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
      if (token === '"') isQuoted = !isQuoted
      return !isQuoted && long.test(token) && isJson(token) ? `"${mark}${token}"` : token
    })
  })
}

export function markedResponse(response: Response): Response {
  if (!response.ok || !response.body) return response
  let unended = ''
  const lines = new TransformStream<string, string>({
    transform(text, output) {
      const end = Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r')) + 1
      if (end > 0) output.enqueue(markedLines(unended + text.slice(0, end)))
      unended = (end > 0 ? '' : unended) + text.slice(end)
    },
    flush: (output) => output.enqueue(markedLines(unended)),
  })
  const body = response.body
    .pipeThrough(new TextDecoderStream())
    .pipeThrough(lines)
    .pipeThrough(new TextEncoderStream())
  const { url, redirected } = response
  return Object.defineProperties(new Response(body, response), {
    url: { value: url },
    redirected: { value: redirected },
  })
}

/** With each marked number as `read` makes it. */
export function unmarked<Value>(value: Value, read: (digits: string) => number | LongNumber): Value {
  const json = JSON.stringify(value)
  if (!json?.includes(mark)) return value
  return JSON.parse(json, (_, each) =>
    typeof each === 'string' && each.startsWith(mark) ? read(each.slice(mark.length)) : each,
  )
}
