// Offsets and formats for $timestamp and $datetime. REST Client takes its formats from Day.js too.

import type { Dayjs, ManipulateType } from 'dayjs'
import type {} from 'dayjs/plugin/utc.js'
import { requirePackage } from '../../core/packages.ts'

// Day.js would also replace a lone Y, and its plugin for X and x takes more letters still.
const tokens = /\[([^[\]]*)\]|YYYY|YY|M{1,4}|DD?|d{1,4}|HH?|hh?|mm?|ss?|SSS|ZZ?|[AaXx]/g

function dayjsOf(date: Date, local: boolean): Dayjs {
  const dayjs = requirePackage<typeof import('dayjs')>('dayjs')
  dayjs.extend(requirePackage<import('dayjs').PluginFunc>('dayjs/plugin/utc.js'))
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

const dotnetTokens =
  /'([^']*)'|"([^"]*)"|\\(.)|y{1,5}|YYYY|YY|M{1,4}|d{1,4}|DD|HH?|hh?|mm?|ss?|f{1,7}|tt?|z{1,3}|K/g
const dotnetStandard = new Map(
  Object.entries({
    o: 'yyyy-MM-ddTHH:mm:ss.fffffffzzz',
    u: 'yyyy-MM-dd HH:mm:ssZ',
    r: "ddd, dd MMM yyyy HH:mm:ss 'GMT'",
  }),
)

/** Visual Studio's patterns are .NET's, in which dd is the day of the month. To Day.js it is "Th". */
function isDotnet(pattern: string): boolean {
  const bare = pattern.replace(/\[[^[\]]*\]/g, '')
  if (/yy|\.f|fff|\btt\b|zzz/.test(bare)) return true
  return /(?<!d)dd?(?!d)/.test(bare) && bare.includes('M') && !/[DY]/.test(bare)
}

function renderDotnet(date: Date, pattern: string, local: boolean): string {
  const time = dayjsOf(date, local)
  return pattern.replace(dotnetTokens, (token, single?: string, double?: string, escaped?: string) => {
    const literal = single ?? double ?? escaped
    if (literal !== undefined) return literal
    if (token.startsWith('y')) return time.format(token.length > 2 ? 'YYYY' : 'YY')
    if (token.startsWith('f')) return time.format('SSS').padEnd(7, '0').slice(0, token.length)
    if (token.startsWith('t')) return time.format('A').slice(0, token.length)
    if (token === 'zzz' || token === 'K') return time.format('Z')
    if (token.startsWith('z'))
      return time
        .format('Z')
        .slice(0, 3)
        .replace(token === 'z' ? /(?<=[+-])0/ : /$/, '')
    return time.format(/^dd?$/.test(token) ? token.toUpperCase() : token)
  })
}

/** `format` is rfc1123, iso8601, or a pattern with its quotes. */
export function formatDate(date: Date, format: string, local: boolean): string {
  if (format === 'iso8601') return local ? render(date, 'YYYY-MM-DDTHH:mm:ssZ', true) : date.toISOString()
  if (format === 'rfc1123')
    return local ? render(date, 'ddd, DD MMM YYYY HH:mm:ss ZZ', true) : date.toUTCString()
  const written = format.slice(1, -1)
  const pattern = dotnetStandard.get(written.toLowerCase()) ?? written
  return (isDotnet(pattern) ? renderDotnet : render)(date, pattern, local)
}
