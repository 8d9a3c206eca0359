import fc from 'fast-check'
import t from 'tap'
import { evaluate } from '../../../src/collection/assertions/expectation.ts'
import { answerTo } from '../../../src/collection/runner/prompt.ts'
import { parseSharedHeaders } from '../../../src/collection/shared-headers.ts'
import type { Suite } from '../../../src/collection/suite.ts'
import { SuiteLoader } from '../../../src/collection/suite-loader.ts'
import { parseExpectation } from '../../../src/collection/syntax/assertions.ts'
import { parsePrompt } from '../../../src/collection/syntax/prompt-directive.ts'
import { delayAfter, parseRetry } from '../../../src/collection/syntax/retry-directive.ts'
import { TagFilter } from '../../../src/collection/tags.ts'
import { dataRows } from '../../../src/collection/variables/rows.ts'
import { OnwireError } from '../../../src/core/errors.ts'
import { extensions } from '../../../src/workspace/extensions.ts'
import { parseState } from '../../../src/workspace/state-file.ts'
import { scratch } from '../../support/cli.ts'

const place = { file: 'a.http', line: 1 }
const directive = (name, value) => ({ name, value, place })
const expand = async ({ text }) => text

t.test('each', async (t) => {
  const list = '[{"id": 1, "tags": [{"n": "a"}]}, {"id": 2, "tags": []}, {"id": "3", "x": null}]'
  for (const [body, check, failure] of [
    ['[{"id": 1}]', 'body[*].id isType number'],
    ['[{"id": [1]}]', 'body[*].id isType number', 'body[0].id: [1]'],
    [list, 'body[*].id isType number', '1 of 3 fail, first body[2].id: "3"'],
    [list, 'body.$[*].id exists'],
    [list, 'body[*].x exists', '2 of 3 fail, first body[0].x: nothing: it is missing'],
    [list, 'body[*].password !exists'],
    [list, 'body[*].tags[*].n == "a"', '1 of 2 fail, first body[2].tags: nothing: it is missing'],
    [list, 'body[0:2].tags[*].n == "a"'],
    [list, 'body[?(@.id == 2)].x exists', 'match 1.x: nothing: it is missing'],
    [list, 'body..n == "a"'],
    [list, 'body isType object'],
    ['{"a": {"x": 1, "y": 2}}', 'body.a.* < 3'],
    ['{"a": ["x", ""]}', 'body.a matches /x/', '1 of 2 fail, first body.a[1]: ""'],
    ['{"a": []}', 'body.a[*].id exists', 'nothing: there are no items to check'],
    ['{"a": 1}', 'body.a == 1', 'body.a: nothing: it is not a list'],
    ['{"a": 1}', 'body.b[*].x !exists', 'body.b: nothing: it is missing'],
    ['oops', 'body exists', 'nothing: the body is not JSON'],
    ['<r><i>1</i><i>x</i></r>', 'body.//i isType number', '1 of 2 fail, first match 2: "x"'],
  ]) {
    const expectation = parseExpectation(directive('expect', `each ${check}`))
    const { passed, actual } = await evaluate(expectation, { text: () => body } as never, {
      expand,
      folder: '.',
    })
    t.same([passed, actual], [!failure, failure], check)
  }
  t.throws(() => parseExpectation(directive('expect', 'each status == 200')), /each needs a list/)
})

t.test('an MCP step gets only the groups that it names', async (t) => {
  const folder = scratch(t, { 'onwire.headers': 'Accept: a/b\n[g]\nX-G: 1' })
  const text = '# @headers g\nMCP http://localhost/mcp\n\ntools/list\n###\nGET http://localhost/'
  const { suite, recovered } = await new SuiteLoader({ envFiles: [] }, extensions).load(
    `${folder}/a.http`,
    text,
  )
  const { steps } = recovered?.suite ?? (suite as Suite)
  t.same(
    steps.map(({ entry }) => entry.sharedHeaders?.map(({ name }) => name)),
    [['X-G'], ['Accept']],
  )
})

t.test('tags', async (t) => {
  const requests = [['Smoke'], ['smoke', 'slow'], ['api', 'SLOW'], ['not'], []]
  for (const [texts, chosen] of [
    [['SMOKE'], [0, 1]],
    [
      ['smoke', ' api'],
      [0, 1, 2],
    ],
    [['smoke AND slow'], [1]],
    [
      ['smoke and not slow', 'api'],
      [0, 2],
    ],
    [['not slow'], [0, 3, 4]],
    [['smoke', 'api', 'not slow'], [0]],
    [['not'], [3]],
  ] as const) {
    const filter = new TagFilter(texts)
    t.same(
      [...requests.keys()].filter((index) => filter.matches(requests[index] ?? [])),
      chosen,
      texts.join(),
    )
  }
  for (const text of ['a or b', 'a b', 'a and']) t.throws(() => new TagFilter([text]), /cannot read the tags/)
})

t.test('retry delays', async (t) => {
  const delays = (value) =>
    [1, 2, 3, 5000].map((tries) => delayAfter(tries, parseRetry(directive('retry', value))))
  t.same(delays('5 2 s'), [2000, 2000, 2000, 2000])
  t.same(delays('5 backoff'), [1000, 2000, 4000, 60_000])
  t.same(delays('5 100 ms backoff=3 max=500ms'), [100, 300, 500, 500])
  t.same(delays('5 0ms backoff'), [0, 0, 0, 0])
  t.throws(() => delays('5 1s backof'), /does not take "backof"/)
  t.throws(() => delays('5 1s max=2s'), /limits a backoff/)
  t.throws(() => delays('5 backoff=x'), /takes a factor/)
  t.throws(() => delays('5 2s backoff max=1s'), /shorter than/)
})

t.test('prompts', async (t) => {
  const asked: string[] = []
  const answer = (value, typed: string[], given?: string) => {
    const host = { ask: async (question) => asked.push(question) && typed.shift() }
    const context = { overrides: new Map(given === undefined ? [] : [['x', given]]), engine: { host } }
    return answerTo(parsePrompt(directive('prompt', `x ${value}`)), expand, context as never)
  }
  t.equal(await answer('type=yes-no Delete?', ['what', 'Y']), 'true')
  t.same(asked, ['Delete? (y/n): ', 'Delete? (y/n): '])
  t.equal(await answer('type=yes-no default=no', ['']), 'false')
  t.equal(await answer('type=yes-no default=yes', []), 'true')
  t.equal(await answer('choices=eu,us', ['2']), 'us')
  t.equal(asked.at(-1), 'x (1 eu, 2 us): ')
  t.equal(await answer('choices=2,1', ['2']), '2')
  t.equal(await answer('type=multiple choices=a,b,c', ['3 a,a']), '["c","a"]')
  t.equal(await answer('type=multiple choices=a,b,c', [], 'a,b'), '["a","b"]')
  await t.rejects(answer('choices=eu,us', [], '2'), /not among its choices/)
  await t.rejects(answer('type=yes-no', ['', '', '', 'y']), /not yes or no/)
  t.throws(() => answer('type=multiple', []), /needs choices/)
  t.match(parsePrompt(directive('prompt', 'x confirm it')), { description: 'confirm it', type: undefined })
})

t.test('any text is read, or refused with an error of ours', async () => {
  const piece = fc.constantFrom(
    ...'| \\ { } [ ] " : , \n # a 1 {{ }} and not backoff max= 1s * . .. ?? $'.split(' '),
    ' ',
  )
  const texts = fc.array(piece, { maxLength: 12 }).map((pieces) => pieces.join(''))
  const readers = [
    (text) => parseSharedHeaders(text, 'h'),
    (text) => new TagFilter([text]),
    (text) => parseRetry(directive('retry', `1 ${text}`)),
    (text) => parseState(text, 's'),
    (text) =>
      dataRows({
        data: { inline: text.split('\n').map((text) => ({ text, place })) },
        collection: {},
      } as never),
    (text) =>
      evaluate(
        parseExpectation(directive('expect', `each body${text} exists`)),
        { text: () => '[{"a":[1]}]' } as never,
        { expand, folder: '.' },
      ),
  ]
  const property = fc.asyncProperty(texts, async (text) => {
    for (const read of readers)
      try {
        await read(text)
      } catch (error) {
        if (!(error instanceof OnwireError)) throw error
      }
  })
  await fc.assert(property, { seed: 21, numRuns: 500 })
})
