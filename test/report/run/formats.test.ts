import { createHash } from 'node:crypto'
import { DOMParser, onWarningStopParsing } from '@xmldom/xmldom'
import fc from 'fast-check'
import t from 'tap'
import { Parser } from 'tap-parser'
import { Redactor } from '../../../src/client/engine/masking/redactor.ts'
import { needsBodies, renderReport, reportFormats } from '../../../src/report/formats/run/registry.ts'
import { violations } from '../../support/schemas.ts'
import { AWKWARD, redactor, SECRET, SHOWN, sample } from './sample.ts'

const report = async (format, text = AWKWARD, masks = redactor()) =>
  [...(await renderReport(format, sample(text), masks))].join('')
const parsed = (text, type) => new DOMParser({ onError: onWarningStopParsing }).parseFromString(text, type)
const all = (node, name) => [...node.getElementsByTagName(name)]
const events = (text, type) =>
  Parser.parse(text, { strict: true }).flatMap(([name, value]) => (name === type ? [value] : []))
const ONE_LINE = SHOWN.replaceAll('\n', '\\n')
// XML 1.0 §2.2.
const notXml = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u

for (const format of reportFormats) {
  t.test(`${format} masks a secret unless asked not to, and reports an unusable file`, async (t) => {
    const text = await report(format, `a ${SECRET} b`)
    t.notMatch(text, SECRET)
    t.match(text, 'cannot parse it')
    t.match(await report(format, SECRET, new Redactor(false)), SECRET)
  })
}

t.test('three formats need bodies, and an unknown one is refused', async (t) => {
  t.strictSame(reportFormats.filter(needsBodies), ['json', 'har', 'html'])
  await t.rejects(report('constructor'), { code: 'usage', hint: 'use junit, json, tap, markdown, har, html' })
})

t.test('junit has a suite per file, with counts and text intact', async (t) => {
  const text = await report('junit')
  const document = parsed(text, 'text/xml')
  const counts = (node) =>
    ['name', 'tests', 'failures', 'errors', 'skipped'].map((key) => node.getAttribute(key)).join(' ')
  t.notMatch(text, notXml)
  t.strictSame([document.documentElement, ...all(document, 'testsuite')].map(counts), [
    'onwire 5 1 2 1',
    'api.http 4 1 1 1',
    'broken.http 1 0 1 0',
  ])
  t.equal(all(document, 'testcase')[1].getAttribute('name'), `create ${ONE_LINE}`)
  t.match(all(document, 'failure')[0].textContent.replace(/\n +/g, '\n'), `actual:   ${SHOWN}`)
  t.strictSame(
    all(document, 'error').map((node) => node.getAttribute('type')),
    ['connect-failed', 'bad-input'],
  )
})

t.test('json keeps values exact, and its exchanges follow the schema', async (t) => {
  const { files, ...head } = JSON.parse(await report('json'))
  t.strictSame(head, {
    shard: null,
    ...{
      version: 1,
      passed: false,
      error: null,
      startedAt: '1970-01-01T00:00:00.000Z',
      durationMs: 1500,
      environment: 'dev',
      coverage: null,
    },
    totals: {
      requests: 4,
      passed: 1,
      failed: 1,
      errors: 1,
      skipped: 1,
      checks: 3,
      failedChecks: 1,
      warnings: 1,
      unusableFiles: 1,
    },
  })
  const [list, create] = files[0].requests
  t.strictSame(create.checks[0], {
    hint: null,
    label: 'status == 200',
    place: 'api.http:6',
    passed: false,
    advisory: false,
    expected: '200',
    actual: AWKWARD,
    message: AWKWARD,
  })
  t.equal(list.exchanges[0].response.body, '[]')
  t.strictSame(
    violations('exchange', { version: 1, exchanges: list.exchanges, warnings: [], error: null }),
    [],
  )
  t.equal(files[1].error.code, 'bad-input')
})

t.test('tap is read back with no stray directive, point or line', async (t) => {
  const text = await report('tap')
  const points = events(text, 'assert')
  t.match(events(text, 'complete')[0], { ok: false, count: 5, fail: 3, skip: 1, todo: 0 })
  t.strictSame(events(text, 'version'), [14])
  t.strictSame(events(text, 'extra'), [])
  t.equal(points[1].name, `api.http: create ${ONE_LINE.replace(/\{$/, '\\x7b')}`)
  t.equal(points[1].diag.findings[0].actual, SHOWN.replace('\\uffff\\ud800', '\uffff\ud800'))
})

t.test('markdown keeps foreign text in code that it cannot close', async (t) => {
  const text = await report('markdown', '<b> a|b \\| ``` @you\n```\n# x')
  t.match(text, '| ✗ failed | ```` create <b> a\\|b \\\\\\| ``` @you\\n```\\n# x ```` | 500 | 12 ms |\n')
  t.notMatch(text.replace(/^````text\n.*?\n````$/gms, '').replace(/```` .* ````/g, ''), /<b>|@you|# x/)
})

t.test('har follows its schema and lists errors that had no exchange', async (t) => {
  const document = JSON.parse(await report('har', ']]> <b>'))
  t.strictSame(violations('har.json', document), [])
  t.strictSame(
    document.log.entries.map(({ response }) => response.content.text),
    ['[]', ']]> <b>'],
  )
  t.strictSame(
    document.log._errors.map(({ file, request }) => [file, request]),
    [
      ['api.http', 'down'],
      ['broken.http', null],
    ],
  )
})

t.test('html shows a body as text, draws phases to scale and allows only its own style', async (t) => {
  const page = parsed(await report('html', AWKWARD.replace('\ud800', '')), 'text/html')
  const hash = createHash('sha256').update(all(page, 'style')[0].textContent).digest('base64')
  t.equal(
    all(page, 'meta')[1].getAttribute('content'),
    `default-src 'none'; style-src 'sha256-${hash}'; base-uri 'none'; form-action 'none'`,
  )
  t.equal(all(page, 'script').length, 0)
  t.ok(all(page, 'pre').some((node) => node.textContent.trim() === SHOWN.replace('\\ud800', '')))
  const wait = all(page, 'rect').find((node) => node.getAttribute('class') === 'wait')
  t.strictSame([wait.getAttribute('x'), wait.getAttribute('width')], ['40.00%', '50.00%'])
})

t.test('no text changes the structure of junit or tap', async (t) => {
  const pieces = [...'<>&"#\\{ \t\r\n\0\x7f\x85\u2028\ufffe', '\udc00', '😀', ']]>', '# TODO', '  ...', '---']
  const property = fc.asyncProperty(fc.string({ unit: fc.constantFrom(...pieces) }), async (text) => {
    const xml = await report('junit', text)
    const [{ count, fail, skip, todo }] = events(await report('tap', text), 'complete')
    const cases = all(parsed(xml, 'text/xml'), 'testcase').length
    return !notXml.test(xml) && `${cases} ${count} ${fail} ${skip} ${todo}` === '5 5 3 1 0'
  })
  await t.resolves(fc.assert(property, { seed: 6, numRuns: 150 }))
})
