import picocolors from 'picocolors'
import t from 'tap'
import { OnwireError } from '../../../src/core/errors.ts'
import { formatFileError, formatResult, formatSummary } from '../../../src/report/terminal/run.ts'
import { AWKWARD, check, redactor, result, runOf, SECRET, sample } from './sample.ts'

const output = { isTerminal: false, columns: 80, colors: picocolors.createColors(false), write() {} }
const shown = (changes, verbose = false) => formatResult(result(changes), output, redactor(), verbose)
const below = (changes, verbose = false) => shown(changes, verbose).split('\n').slice(1, -1)

t.test('a pass is one line, and its checks appear only when verbose', async (t) => {
  const checks = [check({ passed: true })]
  t.equal(shown({ checks }), `  ✓ list${' '.repeat(58)}200     12 ms\n`)
  t.strictSame(below({ checks }, true), ['    ✓ status == 200'])
})

t.test('a failure shows the place, the line, expected and actual', async (t) => {
  t.strictSame(below({ outcome: 'failed', checks: [check({})], tries: 3, logs: ['a\nb'] }), [
    '    after 3 tries',
    '    log: a',
    '         b',
    '    failed: status == 200',
    '      --> api.http:6',
    '       | # @expect status == 200',
    '      expected: 200',
    '      actual:   500',
  ])
})

t.test('an error shows its evidence and hint, a warning its label and a skip its reason', async (t) => {
  const error = new OnwireError('timeout', 'no response', { evidence: ['3 bytes short'], hint: 'fix it' })
  t.strictSame(below({ outcome: 'error', error }), [
    '    error: no response',
    '      3 bytes short',
    '      --> api.http:1',
    '      hint: fix it',
  ])
  t.equal(
    formatFileError(error, output, redactor()),
    '  error: no response\n    3 bytes short\n    hint: fix it\n',
  )
  t.equal(below({ checks: [check({ advisory: true })] })[0], '    warning: status == 200')
  t.match(shown({ outcome: 'skipped', skipReason: '--bail' }), /^ {2}- list +skipped\n {4}reason: --bail\n$/)
})

t.test('long and awkward text fits 80 columns, with no controls or secrets', async (t) => {
  const { results } = sample(`${AWKWARD}${SECRET.repeat(3)}${'界'.repeat(90)}`).files[0]
  const text = results.map((each) => formatResult(each, output, redactor(), true)).join('')
  t.strictSame(
    text.split('\n').filter((line) => line.replaceAll('界', '..').length > 80),
    [],
  )
  t.notMatch(text, /[\0\x1b]|plant3d|^not ok/m)
})

t.test('a secret is masked before a value is cut, and when its subject names it', async (t) => {
  t.notMatch(shown({ checks: [check({ actual: 'x'.repeat(1993) + SECRET })] }), /pla/)
  for (const [kind, key] of Object.entries({ body: '.access_token', cookie: 'sid', header: 'X-Api-Key' }))
    t.equal(
      below({ checks: [check({ subject: { kind, key }, actual: '"unheard-of"' })] }).at(-1),
      '      actual:   ****',
    )
})

t.test('the summary counts each outcome and lists what did not pass', async (t) => {
  t.equal(
    formatSummary(sample('x'), output),
    `
Did not pass
  ✗ api.http:5
  ! api.http:9
  ! broken.http

FAIL  1 passed, 1 failed, 1 error, 1 skipped, 1 warning, 1 unusable file
      4 requests and 3 checks in 1.50 s
`,
  )
  const warned = runOf({ file: 'a', results: [result({ checks: [check({ advisory: true })] })] })
  t.equal(
    formatSummary(warned, output),
    '\nPASS  1 passed, 1 warning\n      1 request and 1 check in 1.50 s\n',
  )
})
