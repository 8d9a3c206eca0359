import { execFileSync } from 'node:child_process'
import t from 'tap'
import { authority } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { freePort } from '../support/servers.ts'

const cases = [
  { rsa: true, state: 'V', version: '-tls1_3', key: 'RSA 2048', ocsp: 'good' },
  { rsa: false, state: 'R', version: '-tls1_2', key: 'EC P-256', ocsp: 'revoked on 2020-01-02 03:04:05 UTC' },
]

for (const { rsa, state, version, key, ocsp } of cases) {
  t.test(`an ${key} certificate and its staple read as OpenSSL reads them`, async (t) => {
    const ca = await authority({ rsa })
    const leaf = await ca.issue({ names: ['localhost', '127.0.0.1'], rsa })
    const x509 = (...args: string[]) =>
      execFileSync('openssl', ['x509', '-in', leaf.certFile, '-noout', ...args], { encoding: 'utf8' })
    const field = (...args: string[]) =>
      x509(...args)
        .trim()
        .replace(/^.*?=/, '')
    const revokedAt = state === 'R' ? '200102030405Z' : ''
    const folder = scratch(t, {
      index: `${state}\t491231000000Z\t${revokedAt}\t${field('-serial')}\tunknown\t/CN=localhost\n`,
    })
    const openssl = (args: string[], input?: Buffer | string) =>
      execFileSync('openssl', args, { cwd: folder, input, stdio: 'pipe' })
    const signer = ['-CA', ca.certFile, '-rsigner', ca.certFile, '-rkey', ca.keyFile, '-ndays', '2']
    openssl([
      'ocsp',
      '-index',
      'index',
      ...signer,
      '-issuer',
      ca.certFile,
      '-cert',
      leaf.certFile,
      '-noverify',
      '-respout',
      'staple',
    ])
    const port = await freePort()
    const target = `127.0.0.1:${port}`
    const args = [
      's_server',
      '-www',
      '-accept',
      target,
      version,
      '-cert',
      leaf.certFile,
      '-key',
      leaf.keyFile,
      '-status_file',
      'staple',
    ]
    await daemon(t, { command: 'openssl', args, folder, ready: port })

    const { code, stdout } = await onwire([target, '--dump-tls', '--ca-cert', ca.certFile])
    const row = (label: string) => new RegExp(`^  ${label}  +(.*?)( \\(.*)?$`, 'm').exec(stdout)?.[1]
    const date = (flag: string) => field(flag, '-dateopt', 'iso_8601').replace('Z', ' UTC')
    const spki = openssl(['pkey', '-pubin', '-outform', 'der'], x509('-pubkey'))
    const expected = {
      Subject: field('-subject', '-nameopt', 'RFC2253'),
      Issuer: field('-issuer', '-nameopt', 'RFC2253'),
      Names: x509('-ext', 'subjectAltName')
        .split('\n')[1]
        ?.replace(/DNS:|IP Address:/g, '')
        .trim(),
      'Not before': date('-startdate'),
      'Not after': date('-enddate'),
      Key: key,
      Signature: /Signature Algorithm: (.*)/.exec(x509('-text'))?.[1],
      Serial: field('-serial').toLowerCase(),
      'SHA-256': field('-fingerprint', '-sha256').replaceAll(':', '').toLowerCase(),
      Pin: `sha256//${openssl(['dgst', '-sha256', '-binary'], spki).toString('base64')}`,
      OCSP: ocsp,
    }
    t.equal(code, ocsp.startsWith('revoked') ? 1 : 0)
    t.same(Object.fromEntries(Object.keys(expected).map((label) => [label, row(label)])), expected)
    t.match(stdout, /next update \S+ \S+ UTC\n/)
  })
}
