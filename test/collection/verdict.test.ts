import { rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { Redactor } from '../../src/client/engine/masking/redactor.ts'
import { loadFailure, outcomeOf, runVerdict, sendFailure } from '../../src/collection/verdict.ts'
import { OnwireError } from '../../src/core/errors.ts'
import { renderReport } from '../../src/report/formats/run/registry.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const errorOf = (code) => code && new OnwireError(code, code)
const check = (passed, advisory = false) => ({ passed, advisory })
function result({ code, checks = [], skipReason }) {
  const facts = { error: errorOf(code), checks, skipReason }
  return { ...facts, outcome: outcomeOf(facts) }
}

t.test('a send', async (t) => {
  const codeOf = (plan, ...statuses) =>
    sendFailure(
      { settings: {}, requests: [{ line: { method: 'GET' } }], ...plan },
      statuses.map((status) => ({ status, headers: [], reason: '' })),
    )?.code
  t.equal(codeOf({}, 500), undefined)
  t.equal(codeOf({ rawStream() {} }, 200), undefined)
  t.equal(codeOf({ settings: { fail: true } }, 399), undefined)
  t.equal(codeOf({ settings: { fail: true } }, 200, 400), 'http-error')
  t.equal(codeOf({ needsUpgrade: true }, 101), undefined)
  t.equal(codeOf({ needsUpgrade: true }, 200), 'upgrade-refused')
  t.equal(codeOf({ needsUpgrade: true, requests: [{ line: { method: 'CONNECT' } }] }, 200), undefined)
})

t.test('a request', async (t) => {
  t.equal(result({ checks: [check(true), check(false, true)] }).outcome, 'passed')
  t.equal(result({ skipReason: 'x' }).outcome, 'skipped')
  t.equal(result({ skipReason: 'x', checks: [check(false)] }).outcome, 'failed')
  t.equal(result({ code: 'timeout', checks: [check(false)] }).outcome, 'error')
})

t.test('a run exits with its gravest trouble', async (t) => {
  const exitOf = (results, { file, run } = {}) =>
    runVerdict({ files: [{ error: errorOf(file), results: results.map(result) }], error: errorOf(run) })
      .exitCode
  const failed = { checks: [check(false)] }
  t.equal(exitOf([{}, { skipReason: 'x' }]), 0)
  t.equal(exitOf([{}, failed]), 1)
  t.equal(exitOf([{ code: 'connect-failed' }]), 1)
  t.equal(exitOf([failed, { code: 'write-failed' }]), 23)
  t.equal(exitOf([{}], { run: 'write-failed' }), 23)
  t.equal(exitOf([{ code: 'write-failed' }, { code: 'usage' }]), 2)
  t.equal(exitOf([], { file: 'timeout' }), 2)
  t.equal(exitOf([{ code: 'usage' }], { run: 'interrupted' }), 130)
})

t.test('no report calls an unfinished run a pass', async (t) => {
  const run = { startedAt: 0, durationMs: 1, files: [], error: errorOf('interrupted') }
  const signs = {
    json: '"passed": false',
    har: '"code": "interrupted"',
    junit: 'errors="1"',
    tap: 'not ok 1',
    markdown: 'run failed',
    html: 'run failed',
  }
  for (const [format, sign] of Object.entries(signs))
    t.match([...(await renderReport(format, run, new Redactor(true)))].join(''), sign, format)
})

t.test('a load', async (t) => {
  const codeOf = (facts) => loadFailure({ missed: [], allowsFailures: false, ...facts })?.code
  const failedRun = errorOf('timeout')
  t.equal(codeOf({}), undefined)
  t.equal(codeOf({ failedRun }), 'timeout')
  t.equal(codeOf({ failedRun, allowsFailures: true }), undefined)
  t.equal(codeOf({ failedRun, allowsFailures: true, missed: ['failed < 2'] }), 'check-failed')
  t.equal(codeOf({ missed: ['failed < 2'], stoppedBy: errorOf('interrupted') }), 'interrupted')
})

t.test('a run whose cookie jar was not saved does not report a pass', async (t) => {
  const cwd = scratch(t, { 'jars/keep': '' })
  const { url } = await httpServer(t, (_, response) => {
    rmSync(join(cwd, 'jars'), { recursive: true })
    response.setHeader('Set-Cookie', 'a=1').end()
  })
  const args = ['run', '-', '--cookie-jar', 'jars/jar', '--json']
  const { code, stdout } = await onwire(args, { cwd, input: `GET ${url}\n` })
  t.equal(code, 23)
  t.has(JSON.parse(stdout), { passed: false, error: { code: 'write-failed' }, totals: { passed: 1 } })
})

t.test('--fail sees the errors inside a GraphQL 200', async (t) => {
  const { url } = await httpServer(t, ({ url }, response) =>
    response.end(url === '/bad' ? '{"errors":[{"message":"no such field"}]}' : '{"data":{},"errors":[]}'),
  )
  const input = [
    `GRAPHQL ${url}/good`,
    `GRAPHQL ${url}/bad`,
    `POST ${url}/bad\nX-Request-Type: GraphQL`,
    `# @expect body.errors exists\nGRAPHQL ${url}/bad`,
    `POST ${url}/bad`,
  ]
    .map((head) => `${head}\n\n{ a }\n`)
    .join('\n###\n')
  const { stdout } = await onwire(['run', '-', '--fail', '--json'], { input })
  t.same(
    JSON.parse(stdout).files[0].requests.map(({ outcome }) => outcome),
    ['passed', 'failed', 'failed', 'passed', 'passed'],
  )
})
