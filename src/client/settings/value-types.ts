// How the value of a setting is read from text, written as text and checked in the library.
import type { Hint } from '../../core/advice.ts'
import { type OnwireError, usageError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { parseDuration, parseSize } from '../../core/units.ts'
import { arrayOf, between, isBoolean, isPath, isText, isWord, oneOf, type Rule, rule } from './validation.ts'

export interface ValueType<Value> {
  /** Stands for the value in help, such as TIME. A type without one is a switch. */
  placeholder?: string
  choices?: readonly string[]
  /** The value is a list, and each occurrence adds to it. */
  repeatable?: boolean
  /** `name` is the setting as the user spelled it, such as `--timeout` or `@timeout`. */
  parse(text: string, name: string): Value
  /** A text for each occurrence, which `parse` reads back. */
  format(value: Value): string[]
  /** Set if the text may name a file. Makes a relative path start at the folder of whatever holds the text. */
  locate?(text: string, inFolder: (path: string) => string): string
  check: Rule
}

export function badValue(name: string, text: string, wanted: string, hint?: Hint): OnwireError {
  return usageError(`${name} takes ${wanted}, not ${excerpt(text)}`, hint)
}

export const toggle: ValueType<boolean> = { parse: () => true, format: () => [], check: isBoolean }

export function text(placeholder: string, check: Rule = isWord): ValueType<string> {
  return { placeholder, parse: (value) => value, format: (value) => [value], check }
}

export function path(placeholder: string = 'FILE', check: Rule = isPath): ValueType<string> {
  return { ...text(placeholder, check), locate: (value, inFolder) => inFolder(value) }
}

/** The secret itself, or `@FILE`. */
export function secretOrFile(placeholder: string): ValueType<string> {
  return {
    ...text(placeholder, isText),
    locate: (value, inFolder) => (value.startsWith('@') ? `@${inFolder(value.slice(1))}` : value),
  }
}

export function choice<Value extends string>(placeholder: string, ...choices: Value[]): ValueType<Value> {
  return {
    placeholder,
    choices,
    parse(value, name) {
      const found = choices.find((each) => each === value)
      if (found === undefined) throw badValue(name, value, `one of ${choices.join(', ')}`)
      return found
    },
    format: (value) => [value],
    check: oneOf(...choices),
  }
}

/** Node fires a longer timer at once. */
const longestTimerMs = 2 ** 31 - 1

/** In milliseconds. It is written in bare seconds, which curl reads too. */
export const duration: ValueType<number> = {
  placeholder: 'TIME',
  parse(value, name) {
    // JetBrains allows a space before the unit.
    const ms = parseDuration(value.replace(/(?<=\d) +(?=[a-z])/gi, '').toLowerCase())
    if (ms !== undefined) return ms
    throw badValue(name, value, 'a duration', 'write it as 500ms, 2s, 1m30s or bare seconds')
  },
  format: (ms) => [String(Number((ms / 1000).toFixed(6)))],
  check: rule(
    `a number of milliseconds from 0 to ${longestTimerMs}`,
    (value) => typeof value === 'number' && value >= 0 && value <= longestTimerMs,
  ),
}

/** In bytes. */
export const size: ValueType<number> = {
  placeholder: 'SIZE',
  parse(value, name) {
    const bytes = parseSize(value)
    if (bytes === undefined) throw badValue(name, value, 'a size', 'write it as 512, 64k or 10M')
    return bytes
  },
  format: (bytes) => [String(bytes)],
  check: between(1),
}

export function integer(min: number = 0, max: number = Number.MAX_SAFE_INTEGER): ValueType<number> {
  return {
    placeholder: 'N',
    parse(value, name) {
      if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value)
      const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`
      throw badValue(name, value, `a whole number ${range}`)
    },
    format: (value) => [String(value)],
    check: between(min, max),
  }
}

/** With `separator`, one occurrence may hold several. */
export function list<Item>(item: ValueType<Item>, separator?: string): ValueType<readonly Item[]> {
  return {
    ...item,
    repeatable: true,
    parse: (value, name) =>
      (separator ? value.split(separator) : [value]).map((each) => item.parse(each, name)),
    format(items) {
      const texts = items.flatMap((each) => item.format(each))
      return separator ? [texts.join(separator)] : texts
    },
    check: arrayOf(item.check),
  }
}

/** For a setting that has no text of its own: its row's switches, or code, give the value. */
export function switched<Value>(check: Rule = isWord): ValueType<Value> {
  return {
    parse(_, name) {
      throw usageError(`${name} takes no value`)
    },
    format: () => [],
    check,
  }
}
