// A run with every outcome, in which whatever a server or an author can choose is awkward.
import { gzipSync } from 'node:zlib'
import { Redactor } from '../../../src/client/engine/masking/redactor.ts'
import { Recorder } from '../../../src/client/engine/recorder.ts'
import { OnwireError } from '../../../src/core/errors.ts'

export const SECRET = 'plant3d-s3cret-value'
export const AWKWARD = '<script>x</script> ]]> & "q" ``` a|b # SKIP \\ \0\x1b[2J\uffff\ud800\n...\nnot ok 9 {'
export const SHOWN =
  '<script>x</script> ]]> & "q" ``` a|b # SKIP \\ \\x00\\x1b[2J\\uffff\\ud800\n...\nnot ok 9 {'

export function redactor() {
  const redactor = new Redactor(true)
  redactor.add(SECRET)
  return redactor
}

export function exchange(status, body, extra = []) {
  const recorder = new Recorder(1 << 20)
  const emit = (time, event) => recorder.listener({ exchange: 0, time, ...event })
  emit(0, { type: 'start', url: 'http://api.test/users', protocol: 'HTTP/1.1', cause: 'request' })
  for (const [phase, time] of Object.entries({ dns: 0, connect: 1, send: 3, wait: 4, download: 9 }))
    emit(time, { type: 'phase', phase })
  emit(3, { type: 'request', head: { method: 'GET', target: '/users', headers: [['Host', 'api.test']] } })
  const headers = [['Content-Encoding', 'gzip'], ...extra]
  emit(9, {
    type: 'head',
    head: { version: 'HTTP/1.1', status, reason: 'Fine', headers, bytes: Buffer.alloc(0) },
  })
  emit(9, { type: 'body', bytes: gzipSync(body) })
  emit(10, { type: 'end', error: null, truncated: false })
  return recorder.records[0]
}

export const at = (line, text = undefined) => ({ file: 'api.http', line, text })

export const result = (changes) => ({
  ...{ name: 'list', place: at(1), tags: [], outcome: 'passed', checks: [], logs: [], notes: [] },
  ...{ exchanges: [exchange(200, '[]')], tries: 1, durationMs: 12, ...changes },
})

export const check = (changes) => ({
  ...{ label: 'status == 200', place: at(6, '# @expect status == 200'), passed: false, advisory: false },
  ...{ expected: '200', actual: '500', ...changes },
})

export const runOf = (...files) => ({ startedAt: 0, durationMs: 1500, environment: 'dev', files })

/** `text` stands in every place that takes free text. */
export function sample(text) {
  const error = new OnwireError('connect-failed', `refused ${text}`, { evidence: [text], hint: text })
  const results = [
    result({ checks: [check({ passed: true })] }),
    result({
      ...{ name: `create ${text}`, place: at(5), outcome: 'failed', tags: [text], logs: [text] },
      checks: [check({ actual: text, message: text }), check({ label: `slow ${text}`, advisory: true })],
      notes: [{ level: 'notice', code: 'redirect', message: text, hint: text, place: at(5, text) }],
      exchanges: [exchange(500, text, [[`X-${text}`, text]])],
    }),
    result({ name: 'down', place: at(9), outcome: 'error', error, exchanges: [] }),
    result({ name: 'later', place: at(12), outcome: 'skipped', skipReason: text, exchanges: [] }),
  ]
  const unusable = new OnwireError('bad-input', 'cannot parse it', { place: { file: text, line: 2, text } })
  return runOf(
    { file: 'api.http', results, durationMs: 40 },
    { file: 'broken.http', error: unusable, results: [], durationMs: 0 },
  )
}
