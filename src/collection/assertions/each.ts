// The items that `@expect each` checks one by one.
import type { Location } from '../../core/errors.ts'
import { isObject, parseJson } from '../query/json-value.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { child, splitAtQuery, wildcard } from '../query/select.ts'
import { memberPath } from '../query/shape.ts'
import type { Subject } from '../syntax/assertions.ts'
import { type Absent, read, type SubjectValue } from './subject.ts'

export interface Item {
  /** Such as `body.items[2].id`. */
  name: string
  reading: SubjectValue
}

/** What is not a list stays in, as something that no check can pass. */
function elementsOf({ name, reading }: Item, takesObjects: boolean): Item[] {
  if ('absent' in reading) return [{ name, reading: { ...reading, unreadable: true } }]
  const { value } = reading
  if (!Array.isArray(value) && !(takesObjects && isObject(value)))
    return [{ name, reading: { absent: 'it is not a list', unreadable: true } }]
  const entries = Array.isArray(value) ? [...value.entries()] : Object.entries(value)
  return entries.map(([key, each]) => ({ name: memberPath(name, key), reading: { value: each } }))
}

function memberOf({ name, reading }: Item, key: string | number): Item {
  if ('absent' in reading) return { name, reading }
  const value = child(reading.value, key)
  return {
    name: memberPath(name, key),
    reading: value === undefined ? { absent: 'it is missing' } : { value },
  }
}

/**
 * JSONPath passes over an item that lacks a member, which is just the item that a check is there to find.
 * So only filters, slices and descents are left to it, and the rest of the path is walked here.
 */
export async function itemsOf(
  subject: Subject,
  response: ReceivedResponse,
  place: Location,
): Promise<Item[] | Absent> {
  const root = await parseJson(response.text().trim())
  const { query, steps } = root === undefined ? { query: subject.key, steps: [] } : splitAtQuery(subject.key)
  let items: Item[] = root === undefined ? [] : [{ name: 'body', reading: { value: root } }]
  if (query) {
    const found = await read({ ...subject, key: query }, response, place)
    if ('absent' in found) return found
    const { value, matches = [value], untyped } = found
    items = matches.map((each, index) => ({ name: `match ${index + 1}`, reading: { value: each, untyped } }))
  } else if (root === undefined) return { absent: 'the body is not JSON' }
  for (const step of steps)
    items = items.flatMap((item) => (step === wildcard ? elementsOf(item, true) : memberOf(item, step)))
  if (!query && !steps.includes(wildcard)) {
    const reading = items[0]?.reading
    if (reading && 'absent' in reading) return { absent: `the body has nothing at ${subject.key}` }
    items = items.flatMap((item) => elementsOf(item, false))
  }
  return items.length > 0 ? items : { absent: 'there are no items to check' }
}
