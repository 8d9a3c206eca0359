// JSON whose numbers keep all their digits.

import { type Json, type JsonObject, LongNumber, tryParseJson } from '../../core/json.ts'
import { memberNamesOf, readJson } from './json-reader.ts'

export { type Json, type JsonObject, LongNumber }

const decimal = /^([+-]?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d{1,15}))?$/

export function isObject(value: Json | undefined): value is JsonObject {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof LongNumber)
  )
}

export function isNumber(value: Json | undefined): value is number | LongNumber {
  return typeof value === 'number' || value instanceof LongNumber
}

export function isJson(text: string): boolean {
  return tryParseJson(text) !== undefined
}

/** Undefined if the text is not JSON. */
export async function parseJson(text: string): Promise<Json | undefined> {
  return readJson(text)
}

export function jsonOf(value: Json): string {
  if (value instanceof LongNumber) return value.digits
  if (Array.isArray(value)) return `[${value.map(jsonOf).join(',')}]`
  if (!isObject(value)) return JSON.stringify(value)
  const members = memberNamesOf(value).map((name) => `${JSON.stringify(name)}:${jsonOf(value[name] as Json)}`)
  return `{${members.join(',')}}`
}

/** A string as it is, and anything else as JSON. */
export function textOf(value: Json): string {
  return typeof value === 'string' ? value : jsonOf(value)
}

/** A number as sign × 0.digits × 10^exponent. */
function scientific(text: string): { sign: number; digits: string; exponent: number } | undefined {
  const match = decimal.exec(text)
  if (!match) return undefined
  const [, sign, whole = '', fraction = '', power = '0'] = match
  const digits = (whole + fraction).replace(/^0+/, '')
  if (digits === '') return { sign: 0, digits, exponent: 0 }
  return { sign: sign === '-' ? -1 : 1, digits, exponent: digits.length - fraction.length + Number(power) }
}

/** Negative, zero or positive, without rounding. NaN unless both are decimal numbers. */
export function compareNumbers(left: string, right: string): number {
  const [a, b] = [scientific(left), scientific(right)]
  if (!a || !b) return Number.NaN
  if (a.sign !== b.sign) return a.sign - b.sign
  if (a.exponent !== b.exponent) return a.sign * (a.exponent - b.exponent)
  const [x, y] = [a.digits.padEnd(b.digits.length, '0'), b.digits.padEnd(a.digits.length, '0')]
  return x === y ? 0 : x < y ? -a.sign : a.sign
}

export function isInteger(value: Json): boolean {
  const number = isNumber(value) ? scientific(jsonOf(value)) : undefined
  return number !== undefined && !/[1-9]/.test(number.digits.slice(Math.max(0, number.exponent)))
}

export function sameJson(a: Json, b: Json | undefined): boolean {
  if (typeof a === 'number' && typeof b === 'number') return a === b
  if (isNumber(a) && isNumber(b)) return compareNumbers(jsonOf(a), jsonOf(b)) === 0
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => sameJson(item, b[index]))
  }
  if (isObject(a) && isObject(b)) return Object.keys(a).length === Object.keys(b).length && hasMembers(b, a)
  return a === b
}

function hasMembers(whole: JsonObject, part: JsonObject): boolean {
  return Object.entries(part).every(
    ([key, value]) => Object.hasOwn(whole, key) && sameJson(value, whole[key]),
  )
}
