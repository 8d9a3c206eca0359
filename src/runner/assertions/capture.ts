// @capture NAME = SUBJECT
import { type Location, OnwireError } from '../../core/errors.ts'
import { textOf } from '../../httpfile/query/json-value.ts'
import type { ReceivedResponse } from '../../httpfile/query/response.ts'
import { tooDeep } from '../../httpfile/query/time-limit.ts'
import type { Directive } from '../../httpfile/syntax/document.ts'
import { PredicateReader } from '../../httpfile/syntax/predicate.ts'
import { parseSubject, read, type Subject } from './subject.ts'

export interface Capture {
  name: string
  subject: Subject
  place: Location
}

export function parseCapture(directive: Directive): Capture {
  const { place } = directive
  const malformed = (): OnwireError =>
    new OnwireError('bad-input', '@capture needs a name, = and one subject', {
      place,
      hint: 'write @capture token = body.token, for example',
    })
  const [, name, value] = /^([\p{L}\p{N}_][\p{L}\p{N}_.-]*)\s*=(.+)$/su.exec(directive.value.trim()) ?? []
  if (!name || !value) throw malformed()
  const reader = new PredicateReader({ ...directive, value })
  const start = reader.place
  const source = reader.left()
  if (!reader.done) throw malformed()
  return { name, subject: parseSubject(source, start), place }
}

export async function capture(
  { name, subject, place }: Capture,
  observed: ReceivedResponse,
): Promise<string> {
  try {
    const reading = await read(subject, observed, place)
    if (!('absent' in reading)) return textOf(reading.value)
    throw new OnwireError('check-failed', `cannot capture ${name}: ${reading.absent}`, {
      place,
      evidence: [`The request was answered with status ${observed.status}.`],
      hint: 'run the request alone, with --name, to see its response',
    })
  } catch (error) {
    throw tooDeep(error, place)
  }
}
