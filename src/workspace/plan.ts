// From the bytes of a literal request to a plan: the requests, where they go and how.
import type { Engine } from '../client/engine/engine.ts'
import type { Plan } from '../client/engine/job.ts'
import type { Redactor } from '../client/engine/masking/redactor.ts'
import type { Assignment } from '../client/settings/layers.ts'
import type { Note, Protocol } from '../core/events.ts'
import { KiB } from '../core/limits.ts'
import { capturedIn, capturedRequest } from '../wire/message/captured.ts'
import { asHttp1 } from '../wire/message/edit.ts'
import { compileRequestFile, type Edits } from '../wire/message/file.ts'
import { appliesTo, lintRequest } from '../wire/message/lint.ts'
import { splitRaw } from '../wire/message/parse.ts'
import { fieldsOf, type Request, statedProtocol } from '../wire/message/request.ts'

export interface Literal {
  requests: Request[]
  /** What was done to the file, and what is wrong with the result. */
  notes: Note[]
  /** Where a pasted or captured request goes unless a target is given, and the settings that came with it. */
  target?: string
  settings?: Assignment[]
}

/** A load whose every request carries the same "unique" key measures a cache, or a conflict. */
function unexpanded(request: Request): Note[] {
  const [start] = request.body.filter((part) => Buffer.isBuffer(part))
  const text = [
    request.line.target,
    ...request.headers.map(({ value }) => value),
    start?.toString('latin1', 0, 64 * KiB),
  ]
  const name = /(?:\{\{|%7B%7B) ?(?:\$|%24)([a-z][\w.]{0,40})[^{}\n]{0,80}?(?:\}\}|%7D%7D)/i.exec(
    text.join('\n'),
  )?.[1]
  if (!name) return []
  const message = `the variable $${name} is sent as written, since only a collection has {{variables}}`
  return [
    {
      level: 'warning',
      code: 'unexpanded-variable',
      message,
      hint: 'put the request in a .http file, and send it with `onwire run`',
    },
  ]
}

export function linted(requests: Request[], notes: Note[], redactor: Redactor): Literal {
  for (const request of requests) redactor.learn(fieldsOf(request))
  return { requests, notes: [...notes, ...requests.flatMap(lintRequest), ...requests.flatMap(unexpanded)] }
}

/** With `rawResponses`, the bytes stay as they are, and that many responses are awaited. */
export function readLiteral(
  saved: Buffer,
  file: string,
  redactor: Redactor,
  { rawResponses, ...edits }: Edits & { rawResponses?: number } = {},
): Literal {
  const { origin: target, exact } = capturedIn(saved) ?? {}
  if (rawResponses) return { ...linted(splitRaw(exact ?? saved, rawResponses, file), [], redactor), target }
  const { headers = [], ...others } = edits
  if (exact?.length && !Object.values(others).some(Boolean)) {
    const request = capturedRequest(exact, file)
    return { ...linted([{ ...request, headers: [...request.headers, ...headers] }], [], redactor), target }
  }
  const { requests, notes, values } = compileRequestFile(saved, file, edits)
  redactor.learnValues(Array.from(values, ([name, value]) => [name, value ?? '']))
  return { ...linted(requests, notes, redactor), target }
}

export interface Steering {
  target?: string
  /** It beats the settings and the request line. */
  protocol?: Protocol
  raw?: boolean
  overrides?: readonly Assignment[]
  note(note: Note): void
}

export async function planLiteral(literal: Literal, engine: Engine, steering: Steering): Promise<Plan> {
  const { target = literal.target, protocol, raw, overrides = [], note } = steering
  const [request] = literal.requests
  const route = await engine.route({
    request,
    target,
    protocol,
    statedProtocol: request && !raw ? statedProtocol(request) : 'HTTP/1.1',
    overrides: [...(literal.settings ?? []), ...overrides],
  })
  for (const each of literal.notes) if (appliesTo(route.protocol, each)) note(each)
  if (literal.requests.length > 1 && route.settings.follow) {
    const message = 'redirects are not followed for pipelined requests'
    note({ level: 'notice', code: 'pipeline-not-redirected', message })
  }
  const isRewritten = route.protocol === 'HTTP/1.1' && !raw
  const requests = literal.requests.map((each) =>
    engine.withDefaultHeaders(isRewritten ? asHttp1(each) : each, route.settings),
  )
  return { ...route, requests }
}
