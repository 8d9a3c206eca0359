// The turns of a request's @loop.
import { OnwireError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { holds } from '../assertions/condition.ts'
import { readJson } from '../query/json-reader.ts'
import { countIn, indexName, type Loop } from '../syntax/loop-directive.ts'
import { expander, lookUp } from '../variables/scope.ts'
import { VariableStore } from '../variables/store.ts'
import { type TypedText, typedText } from '../variables/typed.ts'
import { Skip, type StepContext } from './step-run.ts'

/** A server decides when a `while` ends, so it may never. */
const mostTurns = 1000

function* numbered(count: number, item?: { name: string; values: TypedText[] }): Iterable<VariableStore> {
  for (let index = 0; index < count; index++) {
    const turn = new VariableStore()
    const value = item?.values[index]
    if (item && value) turn.setData(item.name, value.text, value.type)
    turn.setData(indexName, String(index), 'json')
    yield turn
  }
}

/** The variables of each turn. Those of a `while` have no end: ask `goesOn` before each. */
export async function turnsOf(
  loop: Loop,
  { sources, runContext }: StepContext,
): Promise<Iterable<VariableStore>> {
  const isDry = runContext.dryRun !== undefined
  if (loop.kind === 'while') return numbered(isDry ? 1 : Number.POSITIVE_INFINITY)
  const written = loop.kind === 'count' ? loop.count : loop.list
  const text = await expander(sources)(written, written.text.startsWith('[') ? 'json' : 'text')
  // A dry run has no response to take the count or the list from.
  const isUnknown = isDry && /^(<.*>|\{\{.*\}\})$/.test(text)
  if (loop.kind === 'count') {
    const count = isUnknown ? 1 : countIn({ ...written, text })
    if (count === 0) throw new Skip('its @loop has a count of 0')
    return numbered(count)
  }
  const list = isUnknown ? [`<${loop.item}>`] : readJson(text.trim())
  if (!Array.isArray(list) || list.length > limits.dataRows)
    throw new OnwireError(
      'check-failed',
      `@loop needs a JSON array of up to ${limits.dataRows} items, and ${written.text} is none`,
      {
        place: written.place,
        hint: 'name the list itself, as in {{search.response.body.items}}',
      },
    )
  if (list.length === 0) throw new Skip(`its @loop has no items in ${written.text}`)
  return numbered(list.length, { name: loop.item, values: list.map(typedText) })
}

/** Whether a `while` takes the turn that follows `done` others. One that takes none is skipped. */
export async function goesOn(
  loop: Loop,
  done: number,
  { sources, runContext }: StepContext,
): Promise<boolean> {
  if (loop.kind !== 'while' || runContext.dryRun) return true
  const context = { expand: expander(sources), lookUp: (name: string) => lookUp(name, sources) }
  const isTrue = await holds(loop.condition, context)
  if (!isTrue && done === 0) throw new Skip(`@loop while ${loop.text} is false`)
  if (!isTrue || done < mostTurns) return isTrue
  throw new OnwireError('limit-exceeded', `@loop while ${loop.text} still holds after ${mostTurns} turns`, {
    place: loop.condition.place,
    hint: 'let the request capture what ends the loop',
  })
}
