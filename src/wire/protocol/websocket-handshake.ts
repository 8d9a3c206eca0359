import { createHash, randomBytes } from 'node:crypto'
import { OnwireError } from '../../core/errors.ts'
import type { Note, ResponseHead } from '../../core/events.ts'
import { fieldTokens, fieldValue } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { appendHeader, headerLine } from '../message/edit.ts'
import { fieldsOf, findHeader, type Request } from '../message/request.ts'

/** RFC 6455 §4.1: adds what a handshake must have and this one lacks. What is there stays as written. */
export function completeHandshake(request: Request): { request: Request; added: Note | undefined } {
  const fields = fieldsOf(request)
  const required: [name: string, value: string, present: unknown][] = [
    ['Upgrade', 'websocket', findHeader(request, 'upgrade')],
    ['Connection', 'Upgrade', fieldTokens(fields, 'connection').includes('upgrade')],
    ['Sec-WebSocket-Key', randomBytes(16).toString('base64'), findHeader(request, 'sec-websocket-key')],
    ['Sec-WebSocket-Version', '13', findHeader(request, 'sec-websocket-version')],
  ]
  const missing = required.filter(([, , present]) => !present)
  const message = `added to the WebSocket handshake: ${missing.map(([name]) => name).join(', ')}`
  return {
    request: missing.reduce(
      (whole, [name, value]) => appendHeader(whole, headerLine(name, value, '--websocket')),
      request,
    ),
    added: missing.length > 0 ? { level: 'notice', code: 'handshake-completed', message } : undefined,
  }
}

export function badHandshake(problem: string): OnwireError {
  return new OnwireError('upgrade-refused', `the WebSocket handshake failed: ${problem}`)
}

export function checkAcceptance(request: Request, { headers }: ResponseHead): void {
  if (!fieldTokens(headers, 'upgrade').includes('websocket'))
    throw badHandshake('the 101 does not say "Upgrade: websocket"')
  const key = findHeader(request, 'sec-websocket-key')?.value ?? ''
  const expected = createHash('sha1')
    .update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`, 'latin1')
    .digest('base64')
  const accept = fieldValue(headers, 'sec-websocket-accept')
  if (accept === expected) return
  throw badHandshake(
    `Sec-WebSocket-Accept is ${accept === undefined ? 'missing' : excerpt(accept)}, but the key calls for "${expected}"`,
  )
}
