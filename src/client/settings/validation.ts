// JavaScript callers have no compiler to catch a slip. Messages never quote a value, which may be a secret.
import { usageError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'

/** Throws unless the value will do. */
export type Rule = (value: unknown, name: string) => void

export const optionsHint = 'docs/reference/library.md lists the options'

export function rule(expected: string, holds: (value: unknown) => boolean): Rule {
  return (value, name) => {
    if (!holds(value)) throw usageError(`${name} must be ${expected}`, optionsHint)
  }
}

export function between(least: number, most: number = Number.MAX_SAFE_INTEGER): Rule {
  return rule(
    `a whole number from ${least} ${most === Number.MAX_SAFE_INTEGER ? 'up' : `to ${most}`}`,
    (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
  )
}

export function oneOf(...choices: unknown[]): Rule {
  return rule(`one of ${choices.join(', ')}`, (value) => choices.includes(value))
}

export const isText: Rule = rule('a string', (value) => typeof value === 'string')
export const isWord: Rule = rule(
  'a string that is not empty',
  (value) => typeof value === 'string' && value !== '',
)
export const isPath: Rule = rule(
  'the path of a file, not its contents',
  (value) => typeof value === 'string' && /^[^\0\n]+$/.test(value) && !value.includes('-----BEGIN'),
)
export const isBoolean: Rule = rule('true or false', (value) => typeof value === 'boolean')
const isObject = rule(
  'a plain object',
  (value) => typeof value === 'object' && value !== null && !(Symbol.iterator in value),
)

export function entriesOf(value: unknown, name: string): [string, unknown][] {
  isObject(value, name)
  return Object.entries(value as object)
}

export function arrayOf(each: Rule, least: number = 0): Rule {
  return (value, name) => {
    if (!Array.isArray(value) || value.length < least)
      throw usageError(`${name} must be an array${least > 0 ? ' that is not empty' : ''}`, optionsHint)
    for (const [index, item] of value.entries()) each(item, `${name}[${index}]`)
  }
}

export const arePaths: Rule = (value, name) =>
  (Array.isArray(value) ? arrayOf(isPath, 1) : isPath)(value, name)

export const areTexts: Rule = (value, name) => {
  for (const [key, item] of entriesOf(value, name))
    if (item !== undefined) isText(item, `${name}[${excerpt(key)}]`)
}

export function shape(optional: Record<string, Rule>, required: Record<string, Rule> = {}): Rule {
  return (value, name) => {
    const rules = new Map(Object.entries({ ...optional, ...required }))
    const given = new Map(entriesOf(value, name))
    for (const key of given.keys()) {
      if (rules.has(key)) continue
      const likely = closest(key, rules.keys())
      throw usageError(
        `${name} has the unknown key ${excerpt(key)}`,
        likely ? `did you mean ${likely}?` : optionsHint,
      )
    }
    for (const [key, check] of rules)
      if (given.get(key) !== undefined || Object.hasOwn(required, key))
        check(given.get(key), `${name}.${key}`)
  }
}
