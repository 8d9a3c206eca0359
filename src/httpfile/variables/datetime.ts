// Offsets and formats for $timestamp and $datetime. REST Client takes its formats from Day.js.
const milliseconds: Record<string, number> = { w: 6048e5, d: 864e5, h: 36e5, m: 6e4, s: 1000, ms: 1 }
const months: Record<string, number> = { y: 12, Q: 3, M: 1 }
const monthNames =
  'January February March April May June July August September October November December'.split(' ')
const dayNames = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ')
const tokens = /\[([^[\]]*)\]|YYYY|YY|M{1,4}|DD?|d{1,4}|HH?|hh?|mm?|ss?|SSS|ZZ?|[AaXx]/g

function addMonths(date: Date, count: number): Date {
  const moved = new Date(date)
  moved.setUTCMonth(date.getUTCMonth() + count)
  // A month after 31 January is the end of February.
  if (moved.getUTCDate() !== date.getUTCDate()) moved.setUTCDate(0)
  return moved
}

/** Reads an offset such as `-3 h`. Undefined if it is not one, or leads to no date. */
export function shift(offset: string): ((date: Date) => Date) | undefined {
  if (offset === '') return (date) => date
  const [, count, unit] = /^([-+]?\d+)\s*(ms|[yQMwdhms])$/.exec(offset) ?? []
  if (!unit) return undefined
  const move = (date: Date): Date =>
    unit in months
      ? addMonths(date, Number(count) * (months[unit] ?? 0))
      : new Date(date.getTime() + Number(count) * (milliseconds[unit] ?? 0))
  const year = move(new Date()).getUTCFullYear()
  return year >= 0 && year <= 9999 ? move : undefined
}

function pad(value: number, width: number): string {
  return String(value).padStart(width, '0')
}

function render(date: Date, pattern: string, east: number): string {
  const clock = new Date(date.getTime() + east * 60_000)
  const hour = clock.getUTCHours()
  const [month, day] = [monthNames[clock.getUTCMonth()] ?? '', dayNames[clock.getUTCDay()] ?? '']
  const zone = `${east < 0 ? '-' : '+'}${pad(Math.floor(Math.abs(east) / 60), 2)}:${pad(Math.abs(east) % 60, 2)}`
  const words: Record<string, string> = {
    YY: pad(clock.getUTCFullYear() % 100, 2),
    MMM: month.slice(0, 3),
    MMMM: month,
    dd: day.slice(0, 2),
    ddd: day.slice(0, 3),
    dddd: day,
    A: hour < 12 ? 'AM' : 'PM',
    a: hour < 12 ? 'am' : 'pm',
    Z: zone,
    ZZ: zone.replace(':', ''),
  }
  const numbers: Record<string, number> = {
    Y: clock.getUTCFullYear(),
    M: clock.getUTCMonth() + 1,
    D: clock.getUTCDate(),
    d: clock.getUTCDay(),
    H: hour,
    h: hour % 12 || 12,
    m: clock.getUTCMinutes(),
    s: clock.getUTCSeconds(),
    S: clock.getUTCMilliseconds(),
    X: Math.floor(date.getTime() / 1000),
    x: date.getTime(),
  }
  return pattern.replace(
    tokens,
    (token, literal: string | undefined) =>
      literal ?? words[token] ?? pad(numbers[token.charAt(0)] ?? 0, token.length),
  )
}

/** `format` is rfc1123, iso8601, or a pattern with its quotes. */
export function formatDate(date: Date, format: string, local: boolean): string {
  const east = local ? -date.getTimezoneOffset() : 0
  if (format === 'iso8601') return local ? render(date, 'YYYY-MM-DDTHH:mm:ssZ', east) : date.toISOString()
  if (format === 'rfc1123')
    return local ? render(date, 'ddd, DD MMM YYYY HH:mm:ss ZZ', east) : date.toUTCString()
  return render(date, format.slice(1, -1), east)
}
