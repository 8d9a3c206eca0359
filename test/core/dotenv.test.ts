import fc from 'fast-check'
import t from 'tap'
import { envFileWarnings, parseEnvFile } from '../../src/core/dotenv.ts'
import { onwire, scratch } from '../support/cli.ts'

for (const [line, message] of [
  ['A=pa#ss', /ends at its #/],
  ['A=#ff0000', /ends at its #/],
  ['export A = pa$ss', /has a \$/],
  ['A="$HOME/ss"', /has a \$/],
  [String.raw`A="say \"ss\""`, /backslash/],
  [String.raw`A="C:\temp"`, /backslash/],
  [String.raw`A='it\'ss'`, /backslash/],
  ['A=`ss`', /backticks/],
  ['A="ss', /quote/],
  ['A="ss"x', /quote/],
  ['A: ss', /colon/],
  ['set A=ss', /skipped/],
]) {
  t.test(`${line} draws a warning`, async (t) => {
    const notes = envFileWarnings(`# note\r\nB='1\r\n2'\r\n${line}\r\n`, '.env')
    t.equal(notes.length, 1)
    t.match(notes[0], { message, place: { file: '.env', line: 4 } })
    t.notMatch(notes[0].message, /ss\b/)
  })
}

t.test('lines that all readers agree on draw none', async (t) => {
  const text = `A=b c # it's $5\nB='pa#s$s' # x\nC="a#b\\n"\nD=\nE= # none\n\n  # F="\nG="1\n2"\nH=5$\nI={"a":1}\n`
  t.strictSame(envFileWarnings(text, '.env'), [])
})

t.test('an unquoted word is read as written, or draws a warning', async (t) => {
  const word = fc.string({ unit: fc.constantFrom(...'ab#$\\=:`') })
  const property = fc.asyncProperty(
    word,
    async (value) =>
      (await parseEnvFile(`A=${value}`)).A === value || envFileWarnings(`A=${value}`, '.env').length > 0,
  )
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 500 }))
})

t.test('each command that reads the file warns', async (t) => {
  const cwd = scratch(t, { '.env': 'A=pa#ss\n', 'a.http': 'GET http://localhost/{{A}}\n' })
  for (const args of [
    ['run', 'a.http', '--dry-run'],
    ['check', 'a.http'],
    ['http://localhost/', '--env-file', '.env', '--dry-run'],
  ]) {
    const { stdout, stderr } = await onwire(args, { cwd })
    t.match(stdout + stderr, 'the value of A ends at its #', args[0])
  }
})
