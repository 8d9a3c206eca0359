// The smallest request that still gets the same answer.

import type { Plan } from '../../../client/engine/job.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { formatSize, plural } from '../../../core/units.ts'
import { bodyLength, headText, type Request } from '../../../wire/message/request.ts'
import { type Anatomy, assemble, derived, dissect } from './anatomy.ts'
import { descendantsOf, type Piece, without } from './piece.ts'
import { assertVariable, isSafe, narrows } from './safety.ts'
import type { Trials, Variation } from './trials.ts'

interface Minimized {
  request: Request
  /** What was dropped, in words. */
  summary: string
  /** Set if pieces were left alone because the request is not safe. */
  note: Note | undefined
  /** Set if the budget ran out. */
  failure: OnwireError | undefined
}

const sizeOf = (request: Request): string => formatSize(headText(request).length + bodyLength(request.body))

/** Host stays, so that the result still says where it goes. So does whatever frames the body. */
function candidatesIn({ root, body }: Anatomy): Piece[] {
  const pieces = descendantsOf(root)
  const lengths = pieces.filter(({ part, name }) => part === 'header' && /^content-length$/i.test(name))
  const isBodyFixed = lengths.some(({ text }) => !text.includes(derived)) && body !== ''
  return pieces.filter((piece) => {
    const { part, name, list } = piece
    if (part === 'header')
      return !/^(host$|:|transfer-encoding$)/i.test(name) && (body === '' || !lengths.includes(piece))
    if (part === 'query') return !list
    return part === 'cookie' || (!isBodyFixed && (part === 'body' || part === 'form' || part === 'json'))
  })
}

export async function minimize(plan: Plan, trials: Trials): Promise<Minimized> {
  const original = trials.requestOf(plan, '--minimize')
  assertVariable(plan, '--minimize')
  const anatomy = await dissect(original)
  const [{ outcome, unmet }] = await trials.baseline([plan, original], 'the request')
  if (unmet.length > 0) {
    const hint = 'write --expect so that it describes the answer to keep'
    throw new OnwireError('check-failed', 'the request does not meet --expect as it is', {
      evidence: unmet,
      hint,
    })
  }
  const all = candidatesIn(anatomy)
  const candidates = trials.varyFields || isSafe(original) ? all : all.filter((piece) => !narrows(piece))
  const open = new Set(candidates)
  const prune = (kept: readonly Piece[]): Piece => {
    const stays = new Set(kept)
    return without(anatomy.root, (piece) => open.has(piece) && !stays.has(piece))
  }
  const variationOf = (kept: readonly Piece[]): Variation => [plan, assemble(prune(kept), [anatomy])]
  const { kept, complete } = await trials.search(candidates, variationOf, outcome, 1)
  const smallest = variationOf(kept)
  if (candidates.length > 0) await trials.confirm(smallest, outcome)
  const [, request] = smallest
  const dropped = `dropped ${candidates.length - kept.length} of ${plural(candidates.length, 'piece')}`
  const sizes = `${sizeOf(original)} to ${sizeOf(request)}`
  const spared: Note = {
    level: 'notice',
    code: 'fields-kept',
    message: `the query, the body and the headers that guard them were kept: a ${original.line.method} without its filter may do far more`,
    hint: 'pass --vary-fields to try without them too',
  }
  const stopped = new OnwireError(
    'check-failed',
    'the search stopped at --max-requests, so a smaller request may do',
    {
      hint: 'minimize the result again, or raise --max-requests',
    },
  )
  return {
    request,
    summary: `${dropped} (${sizes}) in ${plural(trials.sent, 'request')}; the answer is still ${outcome}`,
    note: candidates.length < all.length ? spared : undefined,
    failure: complete ? undefined : stopped,
  }
}
