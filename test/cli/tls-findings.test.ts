import { connect } from 'node:net'
import { join } from 'node:path'
import * as x509 from '@peculiar/x509'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { type Minted, mint, sending } from '../support/mint.ts'
import { violations } from '../support/schemas.ts'
import { freePort, httpServer, OK, rawServer, recorder } from '../support/servers.ts'
import { slowLinkTo } from '../support/slow-link.ts'

const root = await mint('Root', { ca: true, days: 900 })
const upper = await mint('Upper', { ca: true, issuer: root, days: 800 })
const lower = await mint('Lower', { ca: true, issuer: upper, days: 700 })
const leaf = await mint('localhost', { issuer: lower })
const stray = await mint('Stray', { ca: true })
const pem = (...chain: Minted[]) => chain.map(({ cert }) => cert).join('')
const folder = scratch(t, { 'root.pem': root.cert, 'leaf.key': leaf.key, 'other.key': stray.key })
const trust = ['--ca-cert', join(folder, 'root.pem')]
const dump = (args: string[], input?: string | Buffer) => onwire(['--dump-tls', ...trust, ...args], { input })
async function json(args: string[], input?: string | Buffer) {
  const { code, stdout } = await dump(['--json', ...args], input)
  const document = JSON.parse(stdout)
  return { code, document, codes: document.findings?.map(({ code }) => code) }
}

t.test('a server and a file get the same findings', async (t) => {
  const direct = (options = {}) => mint('localhost', { issuer: root, ...options })
  const oldRoot = await mint('Old Root', { ca: true })
  const cross = await mint('Root', { ca: true, issuer: oldRoot, keys: root.keys, days: -3 })
  const usage = new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.clientAuth])
  const cases: [Minted[], string[], number][] = [
    [[leaf, lower, upper], [], 0],
    [
      [leaf, upper, stray, lower, lower, root],
      ['wrong-order', 'stray-certificate', 'repeated-certificate', 'root-sent'],
      0,
    ],
    [[leaf], ['missing-intermediate'], 60],
    [[leaf, lower, upper, cross], ['expired-cross-certificate'], 0],
    [[await direct({ names: ['a.test'], startDays: 2 })], ['not-yet-valid', 'name-not-covered'], 60],
    [[await direct({ names: [] })], ['no-san'], 0],
    [[await direct({ extensions: [usage], days: -2 })], ['expired', 'wrong-key-usage'], 60],
    [[await mint('localhost', { issuer: stray }), stray], ['untrusted-root', 'root-sent'], 60],
  ]
  for (const [chain, codes, code] of cases) {
    const { port } = await recorder(t, OK, { tls: sending(...(chain as [Minted])) })
    const [served, saved] = await Promise.all([
      json([`localhost:${port}`]),
      json(['-', '--sni', 'localhost'], pem(...chain)),
    ])
    t.same([served.codes, served.code], [codes, code])
    t.same([saved.document.findings, saved.code], [served.document.findings, code])
    t.same([...violations('exchange', served.document), ...violations('exchange', saved.document)], [])
  }
})

t.test('OpenSSL judges a file: a forged signature and a broken constraint both fail', async (t) => {
  const forged = await mint('localhost', { issuer: { ...stray, subject: root.subject } })
  t.match(await dump(['-'], forged.cert), { code: 60, stdout: /Verified +no/ })
  // permittedSubtrees: dNSName a.test
  const only = new x509.Extension('2.5.29.30', true, Buffer.from('300ca00a30088206612e74657374', 'hex'))
  const limited = await mint('Limited', { ca: true, issuer: root, extensions: [only] })
  const outside = await mint('b.test', { issuer: limited, names: ['b.test'] })
  t.match(await dump(['-'], pem(outside, limited)), {
    code: 60,
    stdout: /Only for +a.test[\s\S]*\[untrusted\]/,
  })
  const weak = await mint('localhost', { issuer: root, rsaBits: 1024, hash: 'SHA-1' })
  t.same((await json(['-'], weak.cert)).codes, ['weak-key', 'weak-signature'])
})

t.test('findings change the exit code only with --fail-on', async (t) => {
  const { target } = await recorder(t, OK, { tls: sending(leaf, upper, lower) })
  t.match(await dump([target]), {
    code: 0,
    stdout: /Findings\n {2}warning +\[wrong-order\][\s\S]*Fix: put them/,
  })
  t.match(await dump([target, '--fail-on', 'error']), { code: 0 })
  t.match(await dump([target, '--fail-on', 'warning']), { code: 1, stderr: /wrong-order/ })
})

t.test('extensions are shown, and their URLs are fetched only when asked', async (t) => {
  const asked: string[] = []
  const { url } = await httpServer(t, (request, response) => {
    asked.push(request.url ?? '')
    response.end(request.url === '/upper' ? upper.der : 'junk')
  })
  const sct = `0033003100 2f00${'11'.repeat(32)} 0000017e12ef9c00 0000 04030000`.replaceAll(' ', '')
  const extensions = [
    new x509.AuthorityInfoAccessExtension({ caIssuers: `${url}/upper`, ocsp: `${url}/ocsp` }),
    new x509.CRLDistributionPointsExtension([`${url}/crl`]),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature),
    new x509.Extension('1.3.6.1.5.5.7.1.24', false, Buffer.from('3003020105', 'hex')),
    new x509.Extension('1.3.6.1.4.1.11129.2.4.2', false, Buffer.from(`04${sct.slice(2)}`, 'hex')),
  ]
  const alone = await mint('localhost', { issuer: upper, extensions })
  const { target } = await recorder(t, OK, { tls: sending(alone) })
  const { document, codes } = await json([target])
  t.same([codes, asked], [['missing-intermediate', 'missing-staple'], []])
  t.match(document.findings[0].fix, `${url}/upper`)
  t.has(document.tls.chain[0], {
    keyUsage: ['digitalSignature'],
    ocspUrls: [`${url}/ocsp`],
    crlUrls: [`${url}/crl`],
    scts: [{ logId: Buffer.alloc(32, 0x11).toString('base64'), timestamp: '2022-01-01T00:00:00.000Z' }],
  })
  t.match(await dump([target, '--fetch-issuers', '--pem']), { code: 60, stdout: pem(alone, upper) })
  t.match(await dump(['-', '--check-revocation'], pem(alone, upper)), {
    code: 1,
    stderr: /is incomplete\n.*could not be checked.*not a CRL/,
  })
  t.same(asked, ['/upper', '/ocsp', '/crl'])
})

t.test('a request for a client certificate names its CAs, under TLS 1.2 and 1.3', async (t) => {
  for (const options of [
    { maxVersion: 'TLSv1.2' },
    {},
    { ciphers: 'TLS_CHACHA20_POLY1305_SHA256' },
  ] as const) {
    const tls = {
      ...sending(leaf, lower, upper),
      ...options,
      ca: stray.cert,
      requestCert: true,
      rejectUnauthorized: false,
    }
    const { document } = await json([(await recorder(t, OK, { tls })).target])
    t.has(document.tls, {
      clientCertificate: { requested: true, authorities: ['CN=Stray'] },
      resumptionOffered: true,
    })
  }
})

t.test('a TLS 1.2 server that insists on a client certificate still names its CAs', async (t) => {
  const tls = { ...sending(leaf), maxVersion: 'TLSv1.2', ca: stray.cert, requestCert: true } as const
  t.match(await dump([(await recorder(t, OK, { tls })).target]), { code: 58, stderr: /from CN=Stray/ })
})

t.test('a file is read in each form, ordered by --pem and compared with a key', async (t) => {
  const shuffled = `${upper.cert}${leaf.key}${leaf.cert}${stray.cert}${lower.cert}`
  const saved = Buffer.from(`\ufeff${shuffled.replaceAll('\n', '\r\n')}`, 'utf16le')
  const path = join(scratch(t, { 'chain.pem': saved }), 'chain.pem')
  const ordered = await dump([path, '--pem'])
  t.same([ordered.code, ordered.stdout], [0, pem(leaf, lower, upper)])
  t.match(ordered.stderr, /left out: "Stray"/)
  const matching = await dump([path, '--key', join(folder, 'leaf.key'), '-v'])
  t.match(matching, { code: 0, stdout: /Private key +matches/ })
  t.notMatch(matching.stdout + matching.stderr, leaf.key.split('\n')[1])
  t.match(await dump(['-', '--key', join(folder, 'other.key')], pem(leaf, lower, upper)), {
    code: 1,
    stderr: /does not match/,
  })
  t.match(await dump([path, '--min-days', '91']), { code: 1, stderr: /90 days left/ })
  t.match(await dump(['-', '-k'], leaf.der), { code: 0, stdout: /Subject +CN=localhost/ })
  t.match(await dump(['-'], pem(root, stray)), { code: 0, stdout: /list of CAs/ })
})

t.test("each server's certificate in a file is judged, with its issuers", async (t) => {
  const brief = await mint('Brief', { ca: true, issuer: root, days: 4 })
  const [soon, below, old] = await Promise.all([
    mint('soon.test', { issuer: lower, days: 5 }),
    mint('below.test', { issuer: brief }),
    mint('old.test', { issuer: lower, days: -2 }),
  ])
  const judged = (flags: string[], ...more: Minted[]) =>
    dump(['-', ...flags], pem(leaf, lower, upper, ...more))
  t.match(await judged(['--min-days', '30'], soon), { code: 1, stderr: /"soon.test" .* 4 days left/ })
  t.match(await judged(['--min-days', '30'], below, brief), { code: 1, stderr: /"Brief" .* 3 days left/ })
  t.match(await judged(['--fail-on', 'error'], old), { code: 1, stderr: /expired/ })
  t.equal((await judged(['--min-days', '4'], soon)).code, 0)
  t.equal((await judged(['--min-days', '30'], brief)).code, 0, 'a CA that signed nothing here')
  t.equal((await judged(['--min-days', '30', '--key', join(folder, 'leaf.key')], soon)).code, 0)
})

t.test('a file that is no certificate gets an error that says what it is', async (t) => {
  t.match(await dump(['-'], leaf.key), { code: 2, stderr: /no certificate, only a private key/ })
  t.match(await dump(['-'], leaf.cert + lower.cert.slice(0, 200)), {
    code: 2,
    stderr: /damaged certificate\n.*stdin:\d\d?\n/,
  })
  t.match(await dump(['-'], leaf.der.subarray(0, 200)), { code: 2, stderr: /damaged certificate/ })
  t.match(await dump([join(folder, 'absent.pem')]), { code: 2, stderr: /no such file/ })
  t.match(await dump(['-', '--scan'], leaf.cert), { code: 2, stderr: /--scan needs a server/ })
})

t.test('many targets are sorted by days left, and the worst sets the exit code', async (t) => {
  const serve = async (days: number) =>
    (await recorder(t, OK, { tls: sending(await mint('localhost', { issuer: root, days })) })).port
  const [late, soon, closed] = [await serve(50.5), await serve(5.5), await freePort()]
  const csv = `Owner;Host name;Port\r\n"Shop; EU";localhost;${late}\r\n\r\n# paused\r\nMail;127.0.0.1;${soon}\r\n`
  const { code, stdout } = await dump(['--targets', '-', '--min-days', '10', `127.0.0.1:${closed}`], csv)
  t.equal(code, 7)
  t.match(
    stdout,
    new RegExp(`^DAYS.*\n +- .*:${closed} .*connect-failed\n +5 .*:${soon} .*\n +50 .*:${late} .* ok\n`),
  )
  const { document, code: checked } = await json(['--targets', '-', '--min-days', '10'], csv)
  t.same(
    [checked, document.targets.map(({ daysLeft }) => daysLeft), violations('exchange', document)],
    [1, [5, 50], []],
  )
})

t.test(
  '--all-addresses marks the address with another certificate',
  { skip: process.platform !== 'linux' },
  async (t) => {
    const { createServer } = await import('node:tls')
    const [usual, other] = [
      await mint('localhost', { issuer: root }),
      await mint('localhost', { issuer: root }),
    ]
    const port = await freePort()
    for (const [index, certificate] of [other, usual, usual].entries()) {
      const server = createServer(sending(certificate), (socket) => socket.on('error', () => {}).resume())
      await new Promise<void>((resolve) => server.listen(port, `127.0.0.${index + 1}`, resolve))
      t.teardown(() => void server.close())
    }
    const resolve = ['--resolve', `localhost:${port}:127.0.0.1,127.0.0.2,127.0.0.3`]
    const { code, stdout } = await dump([`localhost:${port}`, '--all-addresses', ...resolve])
    t.equal(code, 0)
    t.match(stdout, /127.0.0.1:.*different-certificate\n.*127.0.0.2:.* ok\n.*127.0.0.3:.* ok\n/)
  },
)

t.test('-v tells of a handshake, and of no request or body', async (t) => {
  const { port } = await recorder(t, OK, { tls: sending(leaf, lower, upper) })
  const { code, stderr } = await dump([`127.0.0.1:${port}`, '-v'])
  t.equal(code, 0)
  t.match(stderr, `* handshake: 127.0.0.1:${port}\n`)
  t.notMatch(stderr, /request|body/)
})

t.test('resumption is seen behind a relay that knows no half-close', async (t) => {
  const { port } = await rawServer(t, (socket) => socket.resume(), { tls: sending(leaf, lower, upper) })
  const { stdout } = await dump([`127.0.0.1:${await slowLinkTo(t, port)}`, '--scan'])
  t.match(stdout, /Resumption +offered\n[\s\S]*Resumption +works\n/)
})

t.test('a scan tells a refusal from silence', async (t) => {
  const refusing = await rawServer(t, (socket) =>
    socket.once('data', () => socket.end(Buffer.from('15030300020228', 'hex'))),
  )
  const refused = await json([refusing.target, '--scan'])
  t.same(
    refused.document.scan.versions.map(({ reason }) => reason),
    Array(5).fill('alert handshake_failure'),
  )
  t.equal(refused.code, 35)
  const silent = await rawServer(t, (socket) => socket.resume())
  const unanswered = await json([silent.target, '--scan', '--timeout', '200ms'])
  t.same(
    unanswered.document.scan.versions.map(({ outcome }) => outcome),
    Array(5).fill('no-answer'),
  )
  t.same(unanswered.codes, ['scan-incomplete'])
})

t.test('a good server that answers only its first hello does not pass', async (t) => {
  for (const flags of [['--scan'], ['--min-days', '1']]) {
    const { port } = await recorder(t, OK, { tls: sending(leaf, lower, upper) })
    let count = 0
    const front = await rawServer(t, (socket) => {
      if (count++ > 0) return void socket.resume()
      socket.pipe(connect(port, '127.0.0.1').on('error', () => {})).pipe(socket)
    })
    const { code, codes } = await json([front.target, '--sni', 'localhost', '--timeout', '1s', ...flags])
    t.same([code, codes], [1, ['scan-incomplete']])
  }
})

t.test('a control character in a name fails its line, and not the list', async (t) => {
  const { port } = await recorder(t, OK, { tls: sending(leaf, lower, upper) })
  const lines = ['localhost', 'localhost\0', 'localhost\0.test'].map((sni) => `localhost:${port},${sni}\n`)
  const { code, document } = await json(['--targets', '-'], `host,sni\n${lines.join('')}`)
  const refused = 'the name for TLS holds the control character U+0000'
  t.same([code, document.targets.map(({ error }) => error?.message)], [2, [refused, refused, undefined]])
})

t.test('a plain greeting names its --starttls, and a damaged handshake is named', async (t) => {
  const greetings = {
    smtp: '220 mx ESMTP\r\n',
    ftp: '220 (vsFTPd)\r\n',
    imap: '* OK ready\r\n',
    pop3: '+OK\r\n',
  }
  for (const [protocol, greeting] of Object.entries(greetings)) {
    const { target } = await rawServer(t, (socket) => socket.resume().write(greeting))
    t.match(await dump([target]), { code: 35, stderr: `hint: pass --starttls ${protocol}\n` })
  }
  const damaged = await rawServer(t, (socket) =>
    socket.once('data', () => socket.end(Buffer.from('16030300050200000103', 'hex'))),
  )
  t.match(await dump([damaged.target]), { code: 35, stderr: /damaged: the ServerHello is cut short/ })
})

t.test('STARTTLS fails clearly when it is declined, or plain text follows it', async (t) => {
  for (const [answer, stderr] of [
    ['-ERR no\r\n', /declined\n.*"-ERR no"/],
    ['+OK go\r\n+OK more\r\n', /more plain text/],
  ] as const) {
    const { target } = await rawServer(t, (socket) =>
      socket.once('data', () => socket.write(answer)).write('+OK\r\n'),
    )
    t.match(await dump([target, '--starttls', 'pop3']), { code: 35, stderr })
  }
})

t.test('--dump-frames shows the clear-text records, and the request still goes through', async (t) => {
  const body = 'x'.repeat(3_000_000)
  const tls = { ...sending(leaf, lower, upper), maxVersion: 'TLSv1.2' } as const
  const { url } = await httpServer(t, (_request, response) => response.end(body), { tls })
  const { code, stdout, stderr } = await onwire([`${url}/`, ...trust, '--dump-frames', '--body'])
  t.same([code, stdout === body], [0, true])
  t.same([...stderr.matchAll(/\d ms (. TLS \w+)/g)].map(([, line]) => line).slice(0, 6), [
    '> TLS ClientHello',
    '< TLS ServerHello',
    '< TLS Certificate',
    '< TLS ServerKeyExchange',
    '< TLS ServerHelloDone',
    '> TLS ClientKeyExchange',
  ])
})
