import { createHash, X509Certificate } from 'node:crypto'
import fc from 'fast-check'
import t from 'tap'
import { channelBindings, ntlm } from '../../../src/client/auth/ntlm.ts'
import { authenticateMessage, parseChallenge } from '../../../src/client/auth/ntlm-messages.ts'
import { OnwireError } from '../../../src/core/errors.ts'
import { Secret } from '../../../src/core/secret.ts'
import { tokenIn } from '../../../src/wire/transport/mechanism.ts'
import { selfSigned } from '../../support/certificates.ts'
import { challenge, partsOf, targetInfo } from '../../support/ntlm.ts'

// MS-NLMP §4.2.1. Its time is zero, which is 1601.
const published = {
  user: 'User',
  domain: 'Domain',
  password: 'Password',
  nonce: Buffer.alloc(8, 0xaa),
  time: Date.UTC(1601, 0),
}

t.test('the responses are those of MS-NLMP §4.2.4', async (t) => {
  for (const user of ['User', 'uSER']) {
    const { lm, nt, domain } = partsOf(authenticateMessage(parseChallenge(challenge), { ...published, user }))
    t.equal(lm.toString('hex'), '86c35097ac9cec102554764a57cccc19aaaaaaaaaaaaaaaa')
    t.equal(
      nt.toString('hex'),
      `68cd0ab851e51c96aabc927bebef6a1c01010000000000000000000000000000aaaaaaaaaaaaaaaa00000000${targetInfo}00000000`,
    )
    t.equal(domain, 'Domain')
  }
})

t.test('a name is split at a backslash or a slash, and user@domain stays whole', async (t) => {
  for (const [name, ...expected] of [
    ['CORP\\ann', 'CORP', 'ann'],
    ['CORP/ann', 'CORP', 'ann'],
    ['ann@corp.test', '', 'ann@corp.test'],
  ]) {
    const handshake = await ntlm({ user: name, password: new Secret('p') }, '--ntlm').begin('a.test')
    const { domain, user } = partsOf(
      Buffer.from(await handshake.answer(challenge.toString('base64'), undefined), 'base64'),
    )
    t.strictSame([domain, user], expected)
  }
})

t.test('channel binding hashes the certificate as its signature does', async (t) => {
  const { raw } = new X509Certificate((await selfSigned()).cert)
  const renamed = (id) => Buffer.from(raw.toString('hex').replaceAll('2a8648ce3d040302', id), 'hex')
  for (const [der, hash, length] of [
    [raw, 'sha256', '35'],
    [renamed('2a8648ce3d040303'), 'sha384', '45'],
    [renamed('2a8648ce3d040304'), 'sha512', '55'],
  ]) {
    const expected = createHash('md5')
      .update(`${'00'.repeat(16)}${length}000000`, 'hex')
      .update('tls-server-end-point:')
      .update(createHash(hash).update(der).digest())
    t.equal(channelBindings(der).toString('hex'), expected.digest('hex'))
  }
})

t.test('a token is found among other challenges, and not inside their quotes', async (t) => {
  const read = (...values) =>
    tokenIn({ headers: values.map((value) => ['WWW-Authenticate', value]) }, 'www-authenticate', 'NTLM')
  t.equal(read('Negotiate, ntlm'), '')
  t.equal(read('NTLM', 'Basic realm="a", NTLM TlRM+/=='), 'TlRM+/==')
  t.equal(read('Basic realm="a, NTLM b, c"', 'NTLMx'), undefined)
})

t.test('a damaged challenge is answered or refused, and never crashes', async (t) => {
  const edits = fc.array(fc.tuple(fc.nat(challenge.length - 1), fc.nat(255)), { maxLength: 4 })
  const outcomes = new Set()
  const property = fc.property(edits, fc.nat(challenge.length * 3), (changes, length) => {
    const bytes = Buffer.from(challenge)
    for (const [index, byte] of changes) bytes[index] = byte
    try {
      authenticateMessage(parseChallenge(bytes.subarray(0, length)), published)
      outcomes.add('answered')
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      outcomes.add('refused')
    }
  })
  fc.assert(property, { seed: 1, numRuns: 2000 })
  t.equal(outcomes.size, 2)
})
