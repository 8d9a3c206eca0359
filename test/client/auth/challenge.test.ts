import fc from 'fast-check'
import t from 'tap'
import { explainChallenge, parseChallenges } from '../../../src/client/auth/challenge.ts'

const read = (text) => parseChallenges(text).map(({ scheme, params }) => [scheme, Object.fromEntries(params)])
const head = (value) => ({ status: 401, headers: [['WWW-Authenticate', value]] })

t.test('one value may hold several challenges, with commas and quotes inside', async (t) => {
  t.strictSame(read('Negotiate YII=, NTLM,, Digest Realm = "a, \\"b\\"", stale=true, Basic realm=""'), [
    ['negotiate', {}],
    ['ntlm', {}],
    ['digest', { realm: 'a, "b"', stale: 'true' }],
    ['basic', { realm: '' }],
  ])
})

t.test('any quoted value comes back whole, and no text makes the parser throw', async (t) => {
  const text = fc.string({ unit: fc.constantFrom(...'a"\\,= \t\xa0') })
  const property = fc.property(text, (realm) => {
    parseChallenges(realm)
    const [first, second] = read(`Basic realm="${realm.replace(/["\\]/g, '\\$&')}", Bearer`)
    return first[1].realm === realm && second[0] === 'bearer'
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 500 }))
})

t.test('a refusal names the flag for the scheme on offer, and cannot drive the terminal', async (t) => {
  const [{ message, hint }] = explainChallenge(head('Digest realm="\x1b[2J"'), 'basic')
  t.equal(message, 'the server asks for Digest (realm "\\x1b[2J")')
  t.equal(String(hint), 'use --digest')
  t.equal(String(explainChallenge(head('Digest'), 'bearer')[0].hint), 'use --digest with --user')
  t.equal(explainChallenge(head('Basic'), 'basic')[0].hint, undefined)
})
