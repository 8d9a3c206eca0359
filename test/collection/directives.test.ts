import fc from 'fast-check'
import t from 'tap'
import { parseSetting } from '../../src/client/settings/layers.ts'
import { errorsIn } from '../../src/collection/syntax/diagnostics.ts'
import { stepOf } from '../../src/collection/syntax/directives.ts'
import { parseDocument } from '../../src/collection/syntax/parse.ts'
import { wordsOf } from '../../src/collection/syntax/words.ts'
import { OnwireError } from '../../src/core/errors.ts'

function step(line) {
  const collection = parseDocument(`# ${line}\nGET http://h/`, 'a.http')
  const step = stepOf(collection.entries[0], collection)
  for (const error of errorsIn(collection)) throw error
  return step
}

t.test('durations read as onwire and JetBrains write them', async (t) => {
  const timeouts = ['600', '100 ms', '2 m', '1m30s'].map(
    (text) =>
      step(`@timeout ${text}`).settings.map(({ spelling, value }) =>
        parseSetting(spelling, value.text, '@timeout'),
      )[0],
  )
  t.same(timeouts, [600_000, 100, 120_000, 90_000])
  t.same(step('@retry 5 200ms').retry, { count: 5, delayMs: 200 })
})

t.test('a prompt has settings, then free text', async (t) => {
  t.match(step(`@prompt pin secret default="1 2" choices=a|b Your user's secret`).prompts, [
    {
      name: 'pin',
      secret: true,
      default: { text: '1 2' },
      choices: ['a', 'b'],
      description: "Your user's secret",
    },
  ])
  t.same([step('@prompt passwd').prompts[0].secret, step('@prompt city').prompts[0].secret], [true, false])
})

t.test('words keep spaces in quotes and variables', async (t) => {
  const words = wordsOf({ name: 'x', value: `a=b {{$env X}} k="c d" '' k=`, place: { file: 'f' } }, ['k'])
  t.same(
    words.map(({ key, text }) => [key, text]),
    [
      [undefined, 'a=b'],
      [undefined, '{{$env X}}'],
      ['k', 'c d'],
      [undefined, ''],
      ['k', ''],
    ],
  )
})

t.test('a bad directive is refused on its line', async (t) => {
  for (const line of [
    '@wait soon',
    '@retry x',
    '@protocol h4',
    '@auth hawk',
    '@auth basic me',
    '@auth bearer "x',
    '@key k',
    '@tag',
    '@assert true',
  ])
    t.throws(() => step(line), { code: 'bad-input', place: { line: 1 } }, line)
  t.match(step('@author me').notes, [{ code: 'unknown-directive' }])
})

t.test('any directive gives a step or an error of ours', async (t) => {
  const name = fc.constantFrom(
    'auth oauth2',
    'auth basic',
    'prompt',
    'retry',
    'wait',
    'tag',
    'if',
    'expect',
    'capture',
  )
  const text = fc.string({
    unit: fc.constantFrom(' ', '"', "'", '=', ':', '{{', '}}', 'a', '1', 'default', 'scope'),
  })
  const property = fc.property(name, text, (directive, rest) => {
    try {
      return step(`@${directive} ${rest}`).entry.method === 'GET'
    } catch (error) {
      return error instanceof OnwireError
    }
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 6, numRuns: 1000 }))
})
