// The conversions of curl's %time{}, in UTC.

const shorthands: Record<string, string> = {
  c: '%a %b %e %H:%M:%S %Y',
  D: '%m/%d/%y',
  x: '%m/%d/%y',
  F: '%Y-%m-%d',
  r: '%I:%M:%S %p',
  R: '%H:%M',
  T: '%H:%M:%S',
  X: '%H:%M:%S',
  h: '%b',
}
const dayMs = 86_400_000

/** A conversion that it does not know stays as it is written. */
export function strftime(format: string, date: Date): string {
  const two = (value: number, fill = '0'): string => String(value).padStart(2, fill)
  const named = (options: Intl.DateTimeFormatOptions): string =>
    date.toLocaleString('en-US', { ...options, timeZone: 'UTC' })
  const [year, hour, weekday] = [date.getUTCFullYear(), date.getUTCHours(), date.getUTCDay()]
  const daysInto = (day: Date): number =>
    Math.floor((day.getTime() - Date.UTC(day.getUTCFullYear(), 0)) / dayMs)
  // ISO 8601: a week belongs to the year of its Thursday.
  const thursday = new Date(date.getTime() + (4 - (weekday || 7)) * dayMs)
  const values: Record<string, string | number> = {
    ...{ a: named({ weekday: 'short' }), A: named({ weekday: 'long' }), u: weekday || 7, w: weekday },
    ...{ b: named({ month: 'short' }), B: named({ month: 'long' }), m: two(date.getUTCMonth() + 1) },
    ...{ C: Math.floor(year / 100), y: two(year % 100), Y: year },
    ...{
      d: two(date.getUTCDate()),
      e: two(date.getUTCDate(), ' '),
      j: String(daysInto(date) + 1).padStart(3, '0'),
    },
    ...{
      G: thursday.getUTCFullYear(),
      g: two(thursday.getUTCFullYear() % 100),
      V: two(Math.floor(daysInto(thursday) / 7) + 1),
    },
    U: two(Math.floor((daysInto(date) + 7 - weekday) / 7)),
    W: two(Math.floor((daysInto(date) + 8 - (weekday || 7)) / 7)),
    ...{ H: two(hour), k: two(hour, ' '), I: two(hour % 12 || 12), l: two(hour % 12 || 12, ' ') },
    ...{ p: hour < 12 ? 'AM' : 'PM', P: hour < 12 ? 'am' : 'pm' },
    ...{ M: two(date.getUTCMinutes()), S: two(date.getUTCSeconds()), s: Math.floor(date.getTime() / 1000) },
    f: String(date.getUTCMilliseconds() * 1000).padStart(6, '0'),
    ...{ z: '+0000', Z: 'UTC', n: '\n', t: '\t', '%': '%' },
  }
  return format
    .replace(/%(.)/g, (whole, letter: string) => shorthands[letter] ?? whole)
    .replace(/%(.)/g, (whole, letter: string) => String(values[letter] ?? whole))
}
