// Which member of a response a parameter stands for.

import type { Json, JsonObject } from '../../../../collection/query/json-value.ts'
import { type ExampleGenerator, typeOf } from './example.ts'
import { wordsOf } from './names.ts'
import { objectOf } from './source.ts'

export interface Wanted {
  name: string
  isNumber: boolean
  /** What the response is, in the singular. Empty if the parameter does not name the thing itself. */
  noun: string
}

const synonyms = [
  ['number', 'index', 'iid'],
  ['username', 'login'],
]
const labels = ['name', 'username', 'login', 'slug', 'key', 'code']
const plain = (name: string): string => wordsOf(name).join('')

function membersOf(schema: Json | undefined, examples: ExampleGenerator): [string, JsonObject][] {
  return Object.entries(objectOf(examples.flattened(schema).properties))
    .filter(([key]) => /^[\w-]+$/.test(key))
    .map(([key, property]) => [key, examples.flattened(property)])
}

/** The keys that lead to it. */
export function identifierIn(
  schema: Json | undefined,
  wanted: Wanted,
  examples: ExampleGenerator,
  depth: number = 2,
): string[] | undefined {
  const { name, isNumber, noun } = wanted
  const members = membersOf(schema, examples)
  const scalars = members
    .filter(([, each]) => (isNumber ? /^(integer|number)$/ : /^(integer|number|string)$/).test(typeOf(each)))
    .map(([key]) => key)
  const first = (names: readonly string[]): string | undefined =>
    names.flatMap((each) => scalars.filter((key) => plain(key) === each))[0]
  const inner = (keys: readonly string[], within: Wanted): string[] | undefined => {
    const [key, nested] = members.find(([key, each]) => each.properties && keys.includes(plain(key))) ?? []
    const rest = key && depth > 1 ? identifierIn(nested, within, examples, depth - 1) : undefined
    return key && rest ? [key, ...rest] : undefined
  }
  const whole = plain(name)
  const short = whole.startsWith(noun) ? whole.slice(noun.length) : whole
  const alike = synonyms.find((words) => words.includes(whole) || words.includes(short)) ?? []
  const exact = first([whole, short, noun + whole, ...alike])
  if (exact) return [exact]
  // `{owner}` is the owner's name, and `{ "data": … }` only wraps the thing.
  const nested = inner([whole], { ...wanted, noun: whole }) ?? inner([noun, 'data', 'result'], wanted)
  if (nested || !noun) return nested
  const ids = ['id', `${noun}id`, 'uuid', 'uid']
  const usual =
    isNumber || /^(uu|gu)?id$/.test(wordsOf(name).at(-1) ?? '')
      ? first(ids)
      : (first(labels) ?? scalars.find((key) => /[_-]name$|Name$/.test(key)) ?? first([...ids, 'title']))
  return usual ? [usual] : undefined
}

/** The same for the first item of a list, as a path such as `.items[0].id`. */
export function identifierInList(
  schema: Json | undefined,
  wanted: Wanted,
  examples: ExampleGenerator,
): string | undefined {
  const lists = [['', examples.flattened(schema)] as const, ...membersOf(schema, examples)]
  const [key, list] = lists.find(([, each]) => typeOf(each) === 'array') ?? []
  if (!list) return undefined
  const isBare = /^(string|integer)$/.test(typeOf(examples.flattened(list.items)))
  const path = isBare ? [] : identifierIn(list.items, wanted, examples)
  return path && `${key && `.${key}`}[0]${path.map((each) => `.${each}`).join('')}`
}
