const months = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']
const clock = String.raw`(?<time>\d\d:\d\d:\d\d)`
const forms = [
  // Sun, 06 Nov 1994 08:49:37 GMT, and RFC 850's Sunday, 06-Nov-94 08:49:37 GMT
  String.raw`(?:[a-z]+, *)?(?<day>\d\d?)[ -](?<month>[a-z]{3})[ -](?<year>\d{4}|\d\d) ${clock}`,
  // asctime's Sun Nov  6 08:49:37 1994
  String.raw`[a-z]{3} (?<month>[a-z]{3}) +(?<day>\d\d?) ${clock} (?<year>\d{4})`,
].map((form) => new RegExp(`^${form}(?: GMT| UTC)?$`, 'i'))

/** RFC 9110 §5.6.7: a two-digit year is never more than 50 years ahead. */
function fullYear(digits: string, now: number): number {
  if (digits.length > 2) return Number(digits)
  const latest = new Date(now).getUTCFullYear() + 50
  return latest - ((latest - Number(digits)) % 100)
}

/** Milliseconds since 1970, or undefined. `Date.parse` would read a date with no zone as local time. */
export function parseHttpDate(value: string | undefined, now: number = Date.now()): number | undefined {
  const text = value?.trim() ?? ''
  for (const form of forms) {
    const parts = form.exec(text)?.groups
    if (!parts) continue
    const month = months.indexOf(parts.month?.toLowerCase() ?? '')
    const [hour = 0, minute = 0, second = 0] = (parts.time ?? '').split(':').map(Number)
    const midnight = Date.UTC(fullYear(parts.year ?? '', now), month, Number(parts.day))
    const exists = month >= 0 && new Date(midnight).getUTCMonth() === month
    if (!exists || hour > 23 || minute > 59 || second > 60) return undefined
    return midnight + ((hour * 60 + minute) * 60 + second) * 1000
  }
  // Some servers send ISO 8601, or a mail date with an offset. Either is safe to read if it names its zone.
  const time = /:\d\d(\.\d+)? ?(Z|(GMT)?[+-]\d\d:?\d\d)$/.test(text) ? Date.parse(text) : Number.NaN
  return Number.isNaN(time) ? undefined : time
}
