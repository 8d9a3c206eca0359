import fc from 'fast-check'
import t from 'tap'
import { retryAfter } from '../../src/client/engine/follow-up.ts'
import { parseHttpDate } from '../../src/core/http-date.ts'

process.env.TZ = 'Asia/Tokyo'
const now = Date.UTC(2026, 0, 1)
const forms = ['Sun, 06 Nov 1994 08:49:37 GMT', 'Sunday, 06-Nov-94 08:49:37 GMT', 'Sun Nov  6 08:49:37 1994']

t.test('the three forms are read as UTC, as is any that names its zone', async (t) => {
  for (const text of [...forms, '1994-11-06T08:49:37Z', 'Sun, 06 Nov 1994 09:49:37 +0100'])
    t.equal(parseHttpDate(text, now), 784_111_777_000, text)
})

t.test('a two-digit year is at most 50 years ahead', async (t) => {
  t.equal(parseHttpDate('Monday, 01-Jan-76 00:00:00 GMT', now), Date.UTC(2076, 0, 1))
  t.equal(parseHttpDate('Monday, 01-Jan-77 00:00:00 GMT', now), Date.UTC(1977, 0, 1))
})

t.test('what is no date is not guessed at', async (t) => {
  for (const text of [
    undefined,
    '',
    '0',
    'soon 5',
    'Mon, 31 Feb 2025 00:00:00 GMT',
    'Mon, 01 Foo 2025 00:00:00 GMT',
  ])
    t.equal(parseHttpDate(text), undefined)
})

t.test('every date that JavaScript writes is read back', async () => {
  const property = fc.property(fc.nat(2 ** 31 - 1), (seconds) => {
    return parseHttpDate(new Date(seconds * 1000).toUTCString()) === seconds * 1000
  })
  fc.assert(property, { seed: 1 })
})

t.test('Retry-After and Date may be in different forms', async (t) => {
  for (const date of forms)
    for (const form of forms) {
      const headers = [
        ['Date', date],
        ['Retry-After', form.replace(':37', ':40')],
      ]
      t.equal(retryAfter({ headers }), 3000)
    }
})
