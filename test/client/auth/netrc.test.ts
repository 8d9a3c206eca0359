import fc from 'fast-check'
import t from 'tap'
import { findEntry, parseNetrc } from '../../../src/client/auth/netrc.ts'

function find(text, host, user?) {
  const entry = findEntry(parseNetrc(text), host, user)
  return entry && `${entry.login}:${entry.password?.reveal()}`
}

t.test('the host beats the default, past comments and macros', async (t) => {
  const text =
    '# machine a\r\ndefault login d password e\nmacdef init\nmachine a.test login no\n\nmachine A.test\n password #1 login one # note\nmachine a.test login two password default\nmachine ::1 login six'
  t.equal(find(text, 'a.test'), 'one:#1')
  t.equal(find(text, 'a.test', 'two'), 'two:default')
  t.equal(find(text, 'a.test', 'three'), undefined)
  t.equal(find(text, '::1'), 'six:undefined')
  t.equal(find(text, 'b.a.test'), 'd:e')
})

t.test("what other programs wrote does not spoil a host's entry", async (t) => {
  const others = [
    'login early',
    'machine b method interactive',
    'machine b password "open',
    'machine b password x y z',
  ]
  for (const other of others)
    t.equal(find(`${other}\nmachine a org x login u password p\nmachine`, 'a'), 'u:p')
  t.equal(find('machine a login u password no\u00a0break', 'a'), 'u:no\u00a0break')
})

t.test('any password survives quoting', async (t) => {
  const property = fc.property(
    fc.string({ unit: fc.constantFrom(...'n"\\# \té') }),
    (word) => find(`machine a login u password "${word.replace(/["\\]/g, '\\$&')}"`, 'a') === `u:${word}`,
  )
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 500 }))
})
