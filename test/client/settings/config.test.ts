import { resolve } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { parseConfig } from '../../../src/client/settings/config-file.ts'
import { configLayers } from '../../../src/client/settings/config-layers.ts'
import { assign, resolveSettings, turnOff } from '../../../src/client/settings/layers.ts'
import { optionLayer } from '../../../src/client/settings/options.ts'
import { duration, size } from '../../../src/client/settings/value-types.ts'
import { OnwireError } from '../../../src/core/errors.ts'

const seeded = { seed: 1, numRuns: 500 }

function settingsFor(text, { host = 'api.example.com', port = 443, env = {}, own = [], omit } = {}) {
  const layers = configLayers(parseConfig(text, '/home/ada/config'), { host, port, secure: true }, env)
  return resolveSettings([{ assignments: own }, ...layers], omit).values
}

t.test('the narrowest section wins, wherever it stands', async (t) => {
  const sections = [
    '[global]\nretry = 1',
    '[*.example.com]\nretry = 2',
    '[*.eu.example.com]\nretry = 3',
    '[api.eu.example.com]\nretry = 4',
    '[api.eu.example.com:8443]\nretry = 5',
  ]
  const endpoints = [
    { host: 'notexample.com' },
    { host: 'api.example.com' },
    { host: 'web.eu.example.com' },
    { host: 'api.eu.example.com.' },
    { host: 'api.eu.example.com', port: 8443 },
  ]
  for (const order of fc.sample(fc.shuffledSubarray(sections, { minLength: 5 }), { seed: 1, numRuns: 10 }))
    t.same(
      endpoints.map((endpoint) => settingsFor(order.join('\n'), endpoint).retries),
      [1, 2, 3, 4, 5],
    )
})

t.test('a narrower layer replaces a value, turns a switch off, and drops a rival login', async (t) => {
  t.same(settingsFor('retry = 1\ntimeout = 2s', { own: optionLayer({ timeoutMs: 9 }).assignments }), {
    retries: 1,
    timeoutMs: 9,
  })
  t.same(settingsFor('follow\n[api.example.com]\nfollow = no'), {})
  t.same(settingsFor('follow', { own: turnOff('follow') }), {})
  t.same(settingsFor('user = a:b', { own: [assign('bearer', 'abc', '--bearer')] }), { bearer: 'abc' })
  t.same(settingsFor('user = a:b', { own: [assign('auth', 'none', '@auth')] }), { auth: 'none' })
})

t.test('a key belongs to its certificate, and paths start at the config', async (t) => {
  const config = 'cert = a.pem\nkey = ~/a.key'
  const env = { HOME: '/users/ada' }
  t.same(settingsFor(config, { env }), { cert: resolve('/home/ada/a.pem'), key: resolve('/users/ada/a.key') })
  t.same(settingsFor(config, { env, own: [assign('cert', 'b.pem', '--cert')] }), { cert: 'b.pem' })
})

t.test('headers add up, and the narrower of one name wins', async (t) => {
  const { defaultHeaders } = settingsFor('header = A: 1\nheader = B: 1\n[api.example.com]\nheader = a: 2')
  t.same(
    defaultHeaders.map(({ name, value }) => `${name}=${value}`),
    ['a=2', 'B=1'],
  )
})

t.test('another origin gets no login', async (t) => {
  t.same(settingsFor('bearer = abc\nretry = 1', { omit: (row) => row.crossOrigin === false }), { retries: 1 })
})

t.test('a variable is read only where its line applies', async (t) => {
  const config = `[api.example.com]\nbearer = \${TOKEN}`
  t.same(settingsFor(config, { env: { TOKEN: 'abc' } }), { bearer: 'abc' })
  t.same(settingsFor(config, { host: 'other' }), {})
  t.throws(() => settingsFor(config), { message: /TOKEN, which is not set/, place: { line: 2 } })
})

for (const [line, message] of [
  ['timeuot = 1', /unknown config key/],
  ['timeout', /has no value/],
  ['timeout = soon', /takes a duration/],
  ['follow = maybe', /is a switch/],
  ['[https://example.com]', /is not a host/],
  ['[example.com', /not closed/],
  ['Zx9/Long+Value77', /^a line of the config is not a setting$/],
])
  t.test(`an error names its line: ${line}`, async (t) => {
    t.throws(() => settingsFor(`# first\n${line}`), { message, place: { line: 2 } })
  })

t.test('a config reads the same however it is laid out', async (t) => {
  const pad = fc.constantFrom('', ' ', '\t ')
  const line = fc.record({
    key: fc.constantFrom('bearer', 'max-time', 'connect-timeout', 'header'),
    value: fc.stringMatching(/^[a-z#;=[][a-z#;=:" \]é]{0,12}[a-z#;=]$/),
    spell: fc.constantFrom(
      String,
      (key) => key.toUpperCase(),
      (key) => `--${key}`,
      (key) => key.replace('-', '_'),
    ),
    quote: fc.constantFrom('', '"', "'"),
    pads: fc.tuple(pad, pad, pad),
    above: fc.constantFrom('', '# retry = 1', ' ; [host]'),
  })
  const property = fc.property(
    fc.array(line),
    fc.constantFrom('\n', '\r\n', '\r'),
    fc.boolean(),
    (lines, end, hasMark) => {
      const text = lines.flatMap(({ key, value, spell, quote, pads: [a, b, c], above }) => [
        above,
        `${a}${spell(key)}${b}=${c}${quote}${value}${quote}${a}`,
      ])
      const [{ lines: read }] = parseConfig((hasMark ? '\ufeff' : '') + text.join(end), 'config')
      const found = read.map(({ flag, value, place }) => [flag.name, value, place.line])
      return (
        JSON.stringify(found) === JSON.stringify(lines.map(({ key, value }, at) => [key, value, 2 * at + 2]))
      )
    },
  )
  t.doesNotThrow(() => fc.assert(property, seeded))
})

t.test('any text gives settings, or an error of ours with its line', async (t) => {
  const keys = [
    'timeout',
    'retry',
    'header',
    'resolve',
    'connect-to',
    'follow',
    'user',
    'bearer',
    'cert',
    '__proto__',
  ]
  const noise = fc.string({ unit: fc.constantFrom(...'[]*:.=#"\' ${}@~/\0é1sa') })
  const line = fc.oneof(
    noise,
    fc.tuple(fc.constantFrom(...keys), noise).map((pair) => pair.join('=')),
  )
  const property = fc.property(fc.array(line, { maxLength: 3 }), (lines) => {
    try {
      return Boolean(settingsFor(lines.join('\n')))
    } catch (error) {
      return error instanceof OnwireError && error.exitCode === 2 && error.place.line <= lines.length
    }
  })
  t.doesNotThrow(() => fc.assert(property, { ...seeded, numRuns: 3000 }))
})

t.test('durations and sizes', async (t) => {
  t.same(
    ['500ms', '1m30s', '2 s', '.5'].map((text) => duration.parse(text, 'x')),
    [500, 90_000, 2000, 500],
  )
  t.same(
    ['512', '64k', '10MiB'].map((text) => size.parse(text, 'x')),
    [512, 65_536, 10_485_760],
  )
  const readsBack = (ms) => Math.round(duration.parse(duration.format(ms)[0], 'x')) === ms
  t.doesNotThrow(() => fc.assert(fc.property(fc.nat(), readsBack), seeded))
})
