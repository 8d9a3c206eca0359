// Each input is long enough that quadratic work on it would outlast the test runner's patience.
import t from 'tap'
import { withTimeLimit } from '../../src/collection/query/time-limit.ts'
import { compileEntry } from '../../src/collection/request/compile.ts'
import { errorsIn } from '../../src/collection/syntax/diagnostics.ts'
import { stepOf } from '../../src/collection/syntax/directives.ts'
import { parseDocument } from '../../src/collection/syntax/parse.ts'
import { chainOf } from '../../src/collection/syntax/template.ts'
import { readPasted } from '../../src/features/curl/import/input.ts'

const long = (unit: string): string => unit.repeat(1_000_000)

function step(text: string) {
  const collection = parseDocument(text, 'a.http')
  if (!collection.entries[0]) throw new Error('expected a request')
  const step = stepOf(collection.entries[0], collection)
  for (const error of errorsIn(collection)) throw error
  return step
}

const compile = (text: string) =>
  compileEntry(step(text).entry, { folder: '.', userAgent: false, expand: async ({ text }) => text })

t.test('a form full of braces that never close', async (t) => {
  const head = 'POST a\nContent-Type: application/x-www-form-urlencoded\n\n'
  const { request } = await compile(`${head}a={{%+}}%+${'{{'.repeat(400_000)}`)
  t.equal(String(request.body[0]).slice(0, 11), 'a={{%+}}%2B')
})

t.test('a Host URL full of slashes', async (t) => {
  const { url } = await compile(`GET /c\nHost: http://a${long('/')}b//?q`)
  t.equal(url.slice(-5), '//b/c')
})

t.test('a prompt full of spaces', async (t) => {
  t.equal(step(`# @prompt a choices="b${long(' ')}c , d"\nGET a`).prompts[0]?.choices?.[1], 'd')
  t.match(step(`# @prompt a${long(' ')}b\u2028c\nGET a`).prompts, [{ name: 'a', description: 'b\u2028c' }])
})

t.test('a comment after a script, with a line separator in it', async (t) => {
  t.match(step(`GET a\n\n> {% b ${long('%}#')}\u2028c`).entry.after, [{ source: { text: ' b ' } }])
})

t.test('a reference that repeats its middle, with a line separator in it', async (t) => {
  const chain = chainOf(`login${'.response.body'.repeat(200_000)}\u2028x`)
  t.match(chain, { request: /^login$/, side: 'response', part: 'body' })
  t.equal(chain?.selector.slice(-6), 'body\u2028x')
})

t.test('a retry full of spaces, with a line separator in it', async (t) => {
  t.throws(() => step(`# @retry 1${long(' ')}b\u2028c\nGET a`), { code: 'bad-input' })
})

t.test('a curl time that is almost a number', async (t) => {
  t.match(readPasted(`curl a -m ${long('1')}x`, 'a').notes, [{ message: /takes a duration/ }])
})

t.test('comments that never close above a curl command', async (t) => {
  const lines = `/*${' '.repeat(40)}\n`.repeat(100_000)
  t.equal(readPasted(`${lines}curl a`, 'a').commands.length, 1)
})

t.test('a curl command with many options for each of many URLs', async (t) => {
  t.throws(() => readPasted(`curl ${'-v a '.repeat(20_000)}`, 'a'), {
    code: 'input-too-large',
    message: /counted once for each URL/,
  })
})

t.test('a curl command that its URL patterns would multiply', async (t) => {
  const refused = (text: string, message: RegExp) =>
    t.throws(() => readPasted(text, 'a'), { code: 'input-too-large', message })
  refused(`curl -d ${long('b')} a/[1-9999]`, /32 MiB/)
  refused(`curl -d @- a/[1-9999] <<<${long('b')}`, /32 MiB/)
  refused(`curl 'a/[1-9999]${'\\['.repeat(200_000)}'`, /32 MiB/)
  refused(`curl ${'-F a=b '.repeat(1000)} a/[1-201]`, /200,000 options/)
  refused(`curl -d ${'$A.'.repeat(1000)} a/[1-101]`, /100,000 variables/)
  const [command] = readPasted(`curl -d ${long('b')} 'a/\\[{x}/[1-2]\\]{y,z}.'`, 'a').commands
  t.strictSame(
    command?.requests.map(({ url }) => url.split('/a/')[1]),
    ['[x/1]y.', '[x/1]z.', '[x/2]y.', '[x/2]z.'],
  )
})

t.test('a regular expression that is valid, but too large to run', async (t) => {
  const pattern = new RegExp(long('a'))
  await t.rejects(
    withTimeLimit('the regular expression', { file: 'a.http' }, () => pattern.test('a')),
    { name: 'OnwireError', code: 'bad-input', message: /^the regular expression cannot be used: .{1,40}$/ },
  )
})
