// Which of two values comes first: as numbers, times, versions, amounts or plain text.
import { parseHttpDate } from '../../core/http-date.ts'
import { compareNumbers } from '../query/json-value.ts'

const iso =
  /^(\d{4}-\d\d)(?:(-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:Z|UTC|GMT|([+-]\d\d)(?::?(\d\d))?)?(?:\[[\w/+-]+\])?)?)?$/i
const version = /^v?\d+(\.\d+)*$/i
const amount = /^(-?\d+(?:\.\d+)?) ?([a-zµ%]{1,7})$/i

/** `fraction` holds the digits below a second, of which there may be more than a double keeps. */
interface Instant {
  wholeMs: number
  fraction: string
}

/** ISO 8601 or an HTTP date. With no zone it is UTC, and with no time of day it is midnight. */
export function instantOf(text: string): Instant | undefined {
  if (text.length > 80) return undefined
  const [, month, day = '-01', clock = '00:00', second = '00', fraction = '', hours = '+00', minutes = '00'] =
    iso.exec(text) ?? []
  if (month === undefined) {
    const wholeMs = /^([a-z]{3,9},? |\d\d? [a-z]{3} )/i.test(text) ? parseHttpDate(text) : undefined
    return wholeMs === undefined ? undefined : { wholeMs, fraction }
  }
  const wholeMs = Date.parse(`${month}${day}T${clock}:00${hours}:${minutes}`) + Number(second) * 1000
  // Date.parse takes 30 February for a day in March.
  const exists = new Date(`${month}${day}`).getUTCDate() === Number(day.slice(1)) && Number(second) <= 60
  return exists && !Number.isNaN(wholeMs) ? { wholeMs, fraction } : undefined
}

/** A month alone, such as 2026-01, may as well be a code. */
export const namesMoment = (text: string): boolean => text.length > 7 && instantOf(text) !== undefined

/** NaN unless both are times. */
export function compareTimes(left: string, right: string): number {
  const [a, b] = [instantOf(left), instantOf(right)]
  if (!a || !b) return Number.NaN
  return a.wholeMs - b.wholeMs || compareNumbers(`0.${a.fraction}0`, `0.${b.fraction}0`)
}

export const isNumeric = (text: string): boolean => compareNumbers(text, text) === 0

export const looksLikeTime = (text: string): boolean =>
  /^(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})($|[T ])/.test(text)

function compareVersions(left: string, right: string): number {
  const [a = [], b = []] = [left, right].map((text) => text.replace(/^v/i, '').split('.'))
  const parts = (a.length > b.length ? a : b).map((_, at) => compareNumbers(a[at] ?? '0', b[at] ?? '0'))
  return parts.find(Boolean) ?? 0
}

/** Negative, zero or positive, or else why the first text has no place before or after the second. */
export function compareTexts(left: string, right: string): number | string {
  if (isNumeric(left) && isNumeric(right)) return compareNumbers(left, right)
  if (instantOf(right)) return instantOf(left) ? compareTimes(left, right) : 'it is not a time'
  if (instantOf(left) || looksLikeTime(left) || looksLikeTime(right))
    return 'a time compares only with one in ISO 8601 or with an HTTP date'
  if (version.test(right) && [left, right].some((each) => version.test(each) && !isNumeric(each)))
    return version.test(left) ? compareVersions(left, right) : 'it is not a version of numbers alone'
  if (isNumeric(right)) return 'it is not a number'
  if (isNumeric(left)) return 'a number compares only with a number'
  const [a, b] = [amount.exec(left), amount.exec(right)]
  if (a && b) return a[2] === b[2] ? compareNumbers(a[1] ?? '', b[1] ?? '') : 'its unit is another'
  return left === right ? 0 : left < right ? -1 : 1
}
