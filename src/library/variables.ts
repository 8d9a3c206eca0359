// A caller's variables, as the text that a request holds.
import { entriesOf, type Rule, rule } from '../client/settings/validation.ts'
import { excerpt } from '../core/printable.ts'
import type { Variables } from './options.ts'

/** Undefined for what has no faithful text, such as NaN, a function or a circular object. */
function textOf(value: unknown): string | undefined {
  if (['string', 'boolean', 'bigint'].includes(typeof value) || Number.isFinite(value)) return String(value)
  const isPlain = value && [Object.prototype, Array.prototype, null].includes(Object.getPrototypeOf(value))
  try {
    return isPlain ? JSON.stringify(value) : undefined
  } catch {
    return undefined
  }
}

export const isVariable: Rule = rule(
  'a string, a number, a boolean, or a JSON object or array',
  (value) => textOf(value) !== undefined,
)

export const areVariables: Rule = (value, name) => {
  for (const [key, item] of entriesOf(value, name))
    if (item !== undefined) isVariable(item, `${name}[${excerpt(key)}]`)
}

export function variableText(value: unknown, name: string): string {
  isVariable(value, name)
  return textOf(value) ?? ''
}

/** Those that are undefined are left out. */
export function variableTexts(variables: Variables = {}): Record<string, string> {
  const given = Object.entries(variables).filter(([, value]) => value !== undefined)
  return Object.fromEntries(given.map(([name, value]) => [name, variableText(value, name)]))
}
