// Offsets and formats for $timestamp and $datetime. REST Client takes its formats from Day.js too.
import { createRequire } from 'node:module'
import type { Dayjs, ManipulateType } from 'dayjs'
import type {} from 'dayjs/plugin/utc.js'

// Day.js would also replace a lone Y, and its plugin for X and x takes more letters still.
const tokens = /\[([^[\]]*)\]|YYYY|YY|M{1,4}|DD?|d{1,4}|HH?|hh?|mm?|ss?|SSS|ZZ?|[AaXx]/g

function dayjsOf(date: Date, local: boolean): Dayjs {
  const require = createRequire(import.meta.url)
  const dayjs: typeof import('dayjs') = require('dayjs')
  dayjs.extend(require('dayjs/plugin/utc.js'))
  return local ? dayjs(date) : dayjs.utc(date)
}

/** Reads an offset such as `-3 h`. Undefined if it is not one, or leads to no date. */
export function shift(offset: string): ((date: Date) => Date) | undefined {
  if (offset === '') return (date) => date
  const [, count, unit] = /^([-+]?\d+)\s*(ms|[yQMwdhms])$/.exec(offset) ?? []
  if (!unit) return undefined
  const [amount, step] = unit === 'Q' ? [Number(count) * 3, 'M'] : [Number(count), unit]
  const move = (date: Date): Date =>
    dayjsOf(date, false)
      .add(amount, step as ManipulateType)
      .toDate()
  const year = move(new Date()).getUTCFullYear()
  return year >= 0 && year <= 9999 ? move : undefined
}

function render(date: Date, pattern: string, local: boolean): string {
  const time = dayjsOf(date, local)
  const epoch: Record<string, number> = { X: time.unix(), x: time.valueOf() }
  return pattern.replace(tokens, (token, literal?: string) =>
    String(literal ?? epoch[token] ?? time.format(token)),
  )
}

/** `format` is rfc1123, iso8601, or a pattern with its quotes. */
export function formatDate(date: Date, format: string, local: boolean): string {
  if (format === 'iso8601') return local ? render(date, 'YYYY-MM-DDTHH:mm:ssZ', true) : date.toISOString()
  if (format === 'rfc1123')
    return local ? render(date, 'ddd, DD MMM YYYY HH:mm:ss ZZ', true) : date.toUTCString()
  return render(date, format.slice(1, -1), local)
}
