// What a search may do to a request that changes things on its server.

import type { Plan } from '../../../client/engine/job.ts'
import { usageError } from '../../../core/errors.ts'
import { excerpt } from '../../../core/printable.ts'
import type { Request } from '../../../wire/message/request.ts'
import type { Difference } from './differences.ts'
import { bareTextOf, isField, type Piece } from './piece.ts'

/** A method that a header asks for in place of the request line's counts too. */
function unsafeMethodOf({ line, headers }: Request): string | undefined {
  const overrides = headers.filter(({ name }) => /^x-(http-)?method(-override)?$/i.test(name))
  return [line.method, ...overrides.map(({ value }) => value)].find(
    (method) => !/^(GET|HEAD|OPTIONS)$/.test(method),
  )
}

export function isSafe(request: Request): boolean {
  return unsafeMethodOf(request) === undefined
}

export function assertVariable({ requests, settings }: Plan, sender: string): void {
  const [method] = requests.flatMap((request) => unsafeMethodOf(request) ?? [])
  if (method !== undefined && !settings.retryUnsafe)
    throw usageError(
      `${sender} sends many variations of the request, but ${excerpt(method)} may change things on the server`,
      'pass --retry-unsafe if that is safe here',
    )
}

/** Whether losing it could widen what a request does. Without its Content-Type, a body may go unread. */
export function narrows(piece: Piece): boolean {
  const isGuard = /^(content-(type|encoding)|if-(match|none-match|unmodified-since))$/i.test(piece.name)
  return isField(piece) || (piece.part === 'header' && isGuard)
}

function isEmpty(piece: Piece | undefined): boolean {
  return !piece || /^(|null|""|[^=]*=)$/.test(bareTextOf(piece))
}

function losesField({ kind, from, to }: Difference): boolean {
  const piece = from ?? to
  if (kind !== 'value' || !piece || !narrows(piece)) return false
  return isEmpty(from) || isEmpty(to) || piece.part === 'body' || Boolean(from?.list ?? to?.list)
}

function isMethod({ from, to }: Difference): boolean {
  const piece = from ?? to
  return piece?.part === 'method' || (piece?.part === 'header' && /^x-(http-)?method/i.test(piece.name))
}

/**
 * The differences that must be taken all together or not at all, so that a mixture has every field of one
 * of the two requests, and one's method never meets the other's path.
 */
export function inseparable(differences: readonly Difference[], varyFields: boolean): Difference[] {
  const methods = differences.filter(isMethod)
  const fields = varyFields
    ? []
    : differences.filter(
        (each) => losesField(each) || (methods.length > 0 && each.from && isField(each.from)),
      )
  const tied = new Set([...methods, ...fields])
  return differences.filter((each) => tied.has(each) || (tied.size > 0 && each.from?.part === 'path'))
}
