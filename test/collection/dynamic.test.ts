import fc from 'fast-check'
import t from 'tap'
import { callOf } from '../../src/collection/syntax/template.ts'
import { generator } from '../../src/collection/variables/dynamic.ts'
import { runCommand } from '../../src/collection/variables/exec.ts'
import { totp } from '../../src/collection/variables/totp.ts'

process.env.TZ = 'Asia/Kolkata'
const place = { file: 'a.http', line: 1 }

function generate(expression: string, now = new Date('2024-01-31T20:04:05.006Z')): string {
  const { name, rest } = callOf(expression)
  return generator(name, rest, place)(now)
}

t.test('times have their formats and offsets', async (t) => {
  for (const [expression, expected] of Object.entries({
    $timestamp: '1706731445',
    '$timestamp -3 h': '1706720645',
    $isoTimestamp: '2024-01-31T20:04:05.006Z',
    '$datetime iso8601 1 M': '2024-02-29T20:04:05.006Z',
    '$datetime iso8601 4 ms': '2024-01-31T20:04:05.010Z',
    '$datetime rfc1123 1 w': 'Wed, 07 Feb 2024 20:04:05 GMT',
    '$datetime "DD-MM-YYYY" 1 y': '31-01-2025',
    "$datetime 'dddd D MMM [at] h:mm A' -1 d": 'Tuesday 30 Jan at 8:04 PM',
    '$localDatetime iso8601': '2024-02-01T01:34:05+05:30',
    '$localDatetime rfc1123': 'Thu, 01 Feb 2024 01:34:05 +0530',
  })) {
    t.equal(generate(expression), expected, expression)
  }
})

t.test('random values have their shapes', async (t) => {
  const uuid = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/
  for (const [expression, shape] of Object.entries({
    $uuid: uuid,
    $guid: uuid,
    '$random.uuid': uuid,
    $randomInt: /^\d{1,3}$/,
    '$random.integer()': /^\d{1,3}$/,
    '$random.integer(5, 6)': /^5$/,
    '$random.float(1, 2)': /^1(\.\d+)?$/,
    '$random.alphabetic(7)': /^[a-z]{7}$/i,
    '$random.alphanumeric(7)': /^\w{7}$/,
    '$random.hexadecimal(7)': /^[\da-f]{7}$/,
    '$random.email': /^[a-z]+@example\.com$/,
    '$random.bool': /^(true|false)$/,
  })) {
    t.match(generate(expression), shape, expression)
  }
})

t.test('$randomInt includes its minimum and not its maximum', async () => {
  fc.assert(
    fc.property(fc.integer(), fc.integer({ min: 1, max: 4 }), (from, span) => {
      const value = Number(generate(`$randomInt ${from} ${from + span}`))
      return Number.isInteger(value) && value >= from && value < from + span
    }),
    { seed: 6 },
  )
})

t.test('wrong arguments, unknown names and unsupported ones are errors', async (t) => {
  for (const wrong of [
    '$randomInt 9 1',
    '$uuid x',
    '$timestamp 1 eon',
    '$datetime 999999 y',
    '$random.alphabetic(1e9)',
  ]) {
    t.throws(() => generate(wrong), { message: /cannot take/ }, wrong)
  }
  t.throws(() => generate('$timestmp'), { hint: 'did you mean {{$timestamp}}?' })
  for (const name of [
    '$aadToken new',
    '$aadV2Token',
    '$oidcAccessToken',
    '$projectRoot',
    '$historyFolder',
    '$exampleServer',
    '$random.shakespeare.hamletQuote',
  ]) {
    t.throws(() => generate(name), { message: /is not supported/ }, name)
  }
})

t.test('$totp gives the last six digits of the SHA-1 vectors of RFC 6238, appendix B', async (t) => {
  const seconds = [59, 1111111109, 1111111111, 1234567890, 2000000000, 20000000000]
  for (const seed of ['GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ', 'gezd gnbv gy3t qojq gezd gnbv gy3t qojq']) {
    t.strictSame(
      seconds.map((time) => totp(seed, time * 1000, place)),
      ['287082', '081804', '050471', '005924', '279037', '353130'],
    )
  }
})

t.test('a command that does not finish is stopped', async (t) => {
  const command = `"${process.execPath}" -e "setTimeout(() => {}, 3000)"`
  await t.rejects(runCommand(command, { folder: undefined, env: {}, place, timeoutMs: 20 }), {
    message: /did not finish/,
  })
})
