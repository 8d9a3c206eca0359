// Why a path matches nothing: where it leaves the body, and what is there.
import { isNumber, isObject, type Json } from '../../collection/query/json-value.ts'
import { child } from '../../collection/query/select.ts'
import { memberPath } from '../../collection/query/shape.ts'
import { printableLine } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { plural } from '../../core/units.ts'
import { isFork, type Step } from './paths.ts'

export interface Miss {
  /** A sentence. */
  evidence: string
  hint?: string
  /** How many steps of the path could be followed. */
  depth: number
}

const listedNames = 20
const studiedItems = 1000

/** The likely one first. */
export function namesIn(names: readonly string[], likely: string | undefined): string {
  const ordered = [...new Set(likely === undefined ? names : [likely, ...names])]
  const shown = ordered.slice(0, listedNames).map((name) => printableLine(name.slice(0, 80)))
  return shown.join(', ') + (ordered.length > listedNames ? ` and ${ordered.length - listedNames} more` : '')
}

const pathAfter = (path: string, step: Step): string =>
  isFork(step) ? path + step.source : memberPath(path, step)

function deadEnd(
  values: readonly Json[],
  path: string,
  [step, ...rest]: readonly Step[],
): Omit<Miss, 'depth'> {
  const meant = (start: string): string => `did you mean ${printableLine(rest.reduce(pathAfter, start))}?`
  const names = [...new Set(values.filter(isObject).flatMap(Object.keys))]
  const [first = null] = values
  if (names.length > 0) {
    const likely = typeof step === 'string' ? closest(step, names) : undefined
    const hint = likely === undefined ? undefined : meant(memberPath(path, likely))
    return { evidence: `${path} has ${namesIn(names, likely)}.`, hint }
  }
  if (!Array.isArray(first)) {
    const kind = isObject(first) ? 'an empty object' : isNumber(first) ? 'a number' : `a ${typeof first}`
    return { evidence: `${path} is ${first === null ? 'null' : kind}.` }
  }
  if (first.length === 0) return { evidence: `${path} is an empty list.` }
  const members = [...new Set(first.slice(0, studiedItems).filter(isObject).flatMap(Object.keys))]
  const likely = typeof step === 'string' ? closest(step, members) : undefined
  const held = members.length > 0 ? `, with ${namesIn(members, likely)}` : ''
  return {
    evidence: `${path} is a list of ${plural(first.length, 'item')}${held}.`,
    hint: typeof step === 'string' ? meant(memberPath(`${path}[*]`, likely ?? step)) : undefined,
  }
}

export function missIn(root: Json, steps: readonly Step[], hasLong: boolean): Miss {
  let values = [root]
  let path = 'body'
  for (const [depth, step] of steps.entries()) {
    const next = values
      .flatMap((value) => (isFork(step) ? step.items(value, hasLong) : [child(value, step)]))
      .filter((value) => value !== undefined)
    if (next.length === 0)
      return { ...deadEnd(values.slice(0, studiedItems), path, steps.slice(depth)), depth }
    values = next
    path = pathAfter(path, step)
  }
  return { evidence: `${path} is there.`, depth: steps.length }
}
