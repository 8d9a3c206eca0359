// A part of a variable that holds JSON.
import type { Location } from '../../core/errors.ts'
import { isJson } from '../query/json-value.ts'
import { selectFromBody } from '../query/select.ts'
import { UndefinedVariable } from './definitions.ts'
import { join, type Piece } from './escaping.ts'

/** The part is data, or secret, if any of the whole is. */
export async function partOf(
  whole: readonly Piece[],
  { root, path }: { root: string; path: string },
  place: Location,
): Promise<Piece | UndefinedVariable> {
  const json = join(whole, whole.length > 1 ? 'json' : 'text')
  const text = await selectFromBody(json, path, place)
  if (text === undefined) {
    const hint = isJson(json.trim())
      ? `${root} has nothing at ${path.slice(1)}`
      : `${root} does not hold JSON`
    return new UndefinedVariable(root + path.slice(1), place, hint)
  }
  const data = whole.filter((piece) => piece.data)
  const carried = data.length > 0 && data.every((piece) => piece.carried)
  return { text, secret: whole.some((piece) => piece.secret), data: data.length > 0, carried }
}
