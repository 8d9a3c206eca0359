import t from 'tap'
import { FlagValues } from '../../src/cli/flags/values.ts'
import { asFlagOf } from '../../src/cli/flags/wording.ts'
import { either, pass, setting, worded } from '../../src/core/advice.ts'

const taken = ['cert', 'tls-max', 'follow'].map((name) => ({ name, help: '' }))
const given = new Map([
  ['cert', ['me.pem']],
  ['tls-max', ['1.3']],
])
const wording = asFlagOf(taken, new FlagValues(taken, given))

t.test('a hint leaves out flags that the command lacks, and steps that were taken', async (t) => {
  const hint = either(pass('cert'), pass('http2'), pass('tls-max', '1.3'), pass('follow'))
  t.equal(worded(hint, wording), 'pass --follow')
  t.equal(worded(pass('tls-max', '1.2'), wording), 'pass --tls-max 1.2')
  t.equal(worded(setting('cert'), wording), '--cert')
})
