// Files that are too large, or made of too many pieces. Each is refused within a small heap.
import { truncateSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { scratch } from '../support/cli.ts'
import { confined, posixOnly } from './confinement.ts'

const MiB = 2 ** 20
// Nothing is sent: every command is refused, or is a dry run.
const get = 'GET http://localhost/\n'
const send = ['localhost', '--dry-run', '-f', 'a']
const run = ['run', '--dry-run', 'a.http']
const numbered = (count: number, make: (index: number) => [string, string]) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => make(index)))

t.setTimeout(300_000)

t.test('a file that is too large is not read', posixOnly, async (t) => {
  const cases: [string[], string, number][] = [
    [send, 'a', 256],
    [run, 'a.http', 64],
    [['import', 'a'], 'a', 256],
    [['run', '--dry-run', 'data.http'], 'a', 64],
    [['http://localhost/', '--dry-run', '--env-file', 'a'], 'a', 16],
  ]
  for (const [args, name, limit] of cases) {
    const cwd = scratch(t, { [name]: '', 'data.http': `# @data a\n${get}` })
    truncateSync(join(cwd, name), limit * MiB + 1)
    const { code, stdout, stderr, peakMiB } = await confined(args, { cwd })
    t.same([code, peakMiB < 120], [2, true], `${args.join(' ')}: peak of ${peakMiB} MiB`)
    t.match(stdout + stderr, `over the limit of ${limit} MiB`)
  }
})

t.test('an endless stdin is read no further than the limit', posixOnly, async (t) => {
  const { code, stderr, peakMiB } = await confined([...send.slice(0, -1), '-'], {
    prelude: 'exec </dev/zero',
  })
  t.same([code, peakMiB < 450], [2, true], `peak of ${peakMiB} MiB`)
  t.match(stderr, 'over the limit of 256 MiB')
})

const doubling = Array.from(
  { length: 40 },
  (_, index) => `@v${index + 1} = {{v${index}}}{{v${index}}}\n`,
).join('')
const chain = Array.from({ length: 70 }, (_, index) => `@v${index + 1} = {{v${index}}}\n`).join('')
const data = (name: string, text: string) => ({ 'a.http': `# @data ${name}\n${get}`, [name]: text })
const objects = () => `[${'{},'.repeat(4_000_001)}{}]`

const cases: [
  name: string,
  args: string[],
  files: () => Record<string, string>,
  words: RegExp,
  heapMiB?: number,
][] = [
  ['64 MiB of blank lines', run, () => ({ 'a.http': '\n'.repeat(64 * MiB) }), /1,000,000 lines/],
  ['60 MiB of tiny requests', run, () => ({ 'a.http': 'GET /\n###\n'.repeat(6 * MiB) }), /1,000,000 lines/],
  ['requests', run, () => ({ 'a.http': 'GET /\n###\n'.repeat(100_001) }), /100,000 requests/, 400],
  ['references', run, () => ({ 'a.http': `${get}\n${'{{a}}'.repeat(MiB)}` }), /500,000 \{\{references/],
  ['a URL pattern', run, () => ({ 'a.http': 'curl localhost/[1-999999999]' }), /1 to 10000 URLs/],
  [
    'URL patterns',
    ['import', 'a'],
    () => ({ a: `curl${' localhost/[1-9999]'.repeat(999)}` }),
    /100,000 requests/,
    400,
  ],
  [
    'shell tokens',
    ['import', 'a'],
    () => ({ a: `curl localhost -d ${'a%'.repeat(4 * MiB)}` }),
    /4,000,000 shell/,
    400,
  ],
  [
    'variables that double',
    run,
    () => ({ 'a.http': `@v0 = ${'a'.repeat(9999)}\n${doubling}${get}\n{{v40}}` }),
    /64 MiB/,
    256,
  ],
  ['variables that nest', run, () => ({ 'a.http': `@v0 = a\n${chain}${get}\n{{v70}}` }), /64/],
  [
    'variables in a request file',
    [...send, '--env'],
    () => ({ a: `POST / HTTP/1.1\n\n${'$BIG '.repeat(99_999)}` }),
    /limit of 64 MiB/,
  ],
  [
    'imports',
    ['run', '--dry-run', '0.http'],
    () => numbered(40, (at) => [`${at}.http`, `# @import ${at + 1}.http\n${get}`]),
    /over 32 deep/,
  ],
  [
    'lines of a request file',
    send,
    () => ({ a: `GET / HTTP/1.1${'\n'.repeat(32 * MiB)}` }),
    /5,000,000 lines/,
  ],
  [
    'header lines',
    send,
    () => ({ a: `GET / HTTP/1.1\n${'a:\n'.repeat(2 * MiB)}` }),
    /1,000,000 header lines/,
  ],
  ['raw header lines', [...send, '--raw'], () => ({ a: 'a:\n'.repeat(8 * MiB) }), /1,000,000 header lines/],
  [
    'variables in a head',
    [...send, '--env'],
    () => ({ a: `GET / HTTP/1.1\n${'a: $BIG\n'.repeat(99_999)}` }),
    /limit of 64 MiB/,
  ],
  ['CSV lines', run, () => data('a.csv', '1\n'.repeat(8 * MiB)), /1,000,000 lines/],
  ['CSV cells', run, () => data('a.csv', '1,'.repeat(8 * MiB)), /5,000,000 cells/],
  ['rows', run, () => data('a.json', `[${'{},'.repeat(100_000)}{}]`), /100,000 rows/],
  ['JSON data', run, () => data('a.json', objects()), /12,000,000 JSON tokens/],
  ['JSON to import', ['import', 'a'], () => ({ a: `{"log":${objects()}}` }), /12,000,000 JSON tokens/],
  [
    'HAR entries',
    ['import', 'a'],
    () => ({ a: `{"log":{"entries":[${'{},'.repeat(100_000)}{}]}}` }),
    /100,000 requests/,
  ],
  [
    'Postman items',
    ['import', 'a'],
    () => ({ a: `{"item":[${'{},'.repeat(100_000)}{}]}` }),
    /100,000 requests/,
  ],
  ['YAML', ['import', 'a'], () => ({ a: `openapi: 3.0.0\nx: [${'1,'.repeat(MiB)}1]` }), /750,000 YAML items/],
]

for (const [name, args, files, words, heapMiB = 128] of cases)
  t.test(name, posixOnly, async (t) => {
    const options = { cwd: scratch(t, files()), env: { BIG: 'a'.repeat(99_999) }, heapMiB }
    const { code, stdout, stderr, peakMiB } = await confined(args, options)
    t.equal(code, 2)
    t.match(stdout + stderr, words)
    t.ok(peakMiB < heapMiB + 200, `peak of ${peakMiB} MiB`)
  })
