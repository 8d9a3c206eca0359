// A variable's value is text. One that came from JSON also remembers what it was there.
import { type Json, textOf } from '../query/json-value.ts'

/** `json` is any value but a string, and its text is its JSON. */
export type ValueType = 'string' | 'json'

export interface TypedText {
  text: string
  /** Unset for text that never had a type, such as a header or a cell of a CSV file. */
  type?: ValueType
}

export function typedText(value: Json): TypedText {
  return { text: textOf(value), type: typeof value === 'string' ? 'string' : 'json' }
}

const known = new WeakMap<ReadonlyMap<string, string>, Map<string, TypedText>>()

/** The type lasts while the variable has this text. */
export function keepType(
  values: ReadonlyMap<string, string>,
  name: string,
  type: ValueType | undefined,
): void {
  const text = values.get(name)
  if (type === undefined || text === undefined) known.get(values)?.delete(name)
  else known.set(values, (known.get(values) ?? new Map<string, TypedText>()).set(name, { text, type }))
}

export function typeIn(values: ReadonlyMap<string, string>, name: string): ValueType | undefined {
  const kept = known.get(values)?.get(name)
  return kept?.text === values.get(name) ? kept?.type : undefined
}
