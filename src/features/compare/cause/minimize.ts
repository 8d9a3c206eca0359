// The smallest request that still gets the same answer.

import type { Plan } from '../../../client/engine/job.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Request } from '../../../wire/message/request.ts'
import { type Anatomy, assemble, derived, dissect } from './anatomy.ts'
import { descendantsOf, type Piece, without } from './piece.ts'
import { isSafe, narrows } from './safety.ts'
import type { Trials, Variation } from './trials.ts'

export interface Minimized {
  request: Request
  outcome: string
  /** How many pieces there were to try, and how many of them are left. */
  tried: number
  kept: number
  /** Pieces that were left alone because the request is not safe. */
  spared: number
  complete: boolean
}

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

export async function minimize(
  plan: Plan,
  original: Request,
  trials: Trials,
  varyFields: boolean,
): Promise<Minimized> {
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
  const candidates = varyFields || isSafe(original) ? all : all.filter((piece) => !narrows(piece))
  const open = new Set(candidates)
  const prune = (kept: readonly Piece[]): Piece => {
    const stays = new Set(kept)
    return without(anatomy.root, (piece) => open.has(piece) && !stays.has(piece))
  }
  const variationOf = (kept: readonly Piece[]): Variation => [plan, assemble(prune(kept), [anatomy])]
  const { kept, complete } = await trials.search(candidates, variationOf, outcome, 1)
  const smallest = variationOf(kept)
  if (candidates.length > 0) await trials.confirm(smallest, outcome)
  const spared = all.length - candidates.length
  return { request: smallest[1], outcome, tried: candidates.length, kept: kept.length, spared, complete }
}
