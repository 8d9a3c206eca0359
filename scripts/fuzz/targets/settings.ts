import { flagsOf } from '../../../src/cli/flags/definition.ts'
import { sendCommand } from '../../../src/cli/flags/send.ts'
import { parseChallenges } from '../../../src/client/auth/challenge.ts'
import { findEntry, parseNetrc } from '../../../src/client/auth/netrc.ts'
import { formatJar, parseJar } from '../../../src/client/engine/cookies/netscape.ts'
import { holdsSecret, parseConfig } from '../../../src/client/settings/config-file.ts'
import { configLayers } from '../../../src/client/settings/config-layers.ts'
import { resolveSettings } from '../../../src/client/settings/layers.ts'
import { decodeText } from '../../../src/core/encoding.ts'
import { readOcsp } from '../../../src/wire/transport/tls/ocsp.ts'
import { type Target, wordsIn } from '../target.ts'

const flags = flagsOf(sendCommand)

export const config: Target = {
  seeds: [
    '# all\ntimeout = 1m30s\nheader = Accept: a/b\nfail\n[*.b.test]\nca-cert = ~/ca.pem\nretry = 3\n',
    '[a.b.test:443]\r\nbearer = "${TOKEN}"\r\ncert = me.p12:$${x}\r\n; note\r\n[global]\r\nquiet = no\r\n',
    "[a.b.test]\nproxy = http://u:p@c:1\nuser = 'a:b'\nresolve = a:1:127.0.0.1\nhttp2 = on\n",
  ],
  words: [...flags.map(({ name }) => `\n${name} = `), ...wordsIn('${TOKEN} ${NONE} [*] [::1] true 1s 1.5h')],
  run(input) {
    const sections = parseConfig(decodeText(input, 'config'), 'config')
    for (const { lines } of sections) lines.forEach(holdsSecret)
    const endpoint = { host: 'a.b.test', port: 443, secure: true }
    resolveSettings(configLayers(sections, endpoint, { TOKEN: 't', HOME: '.' }))
  },
}

export const cookies: Target = {
  seeds: [
    '# Netscape HTTP Cookie File\n.a.test\tTRUE\t/\tFALSE\t0\tid\t1\n#HttpOnly_a.test\tFALSE\t/b\tTRUE\t4102444800\tc\t\r\n',
  ],
  words: wordsIn('TRUE FALSE #HttpOnly_ .a.test'),
  run(input) {
    formatJar(parseJar(input.toString('latin1'), 'jar'), new Map())
  },
}

export const netrc: Target = {
  seeds: [
    '# note\nmachine a login b password "c \\" d"\nmacdef m\nx\n\ndefault login e account f password g\n',
  ],
  words: wordsIn('machine default login password account macdef'),
  run(input) {
    findEntry(parseNetrc(decodeText(input, 'netrc')), 'a', 'b')
  },
}

export const challenge: Target = {
  seeds: ['Digest realm="a\\"b", qop="auth,auth-int", nonce=n, Basic realm=c', 'Negotiate YWJj==, Bearer'],
  words: wordsIn('Digest Basic realm= =" \\" =='),
  run(input) {
    parseChallenges(input.toString('latin1'))
  },
}

function der(tag: number, ...parts: string[]): string {
  const content = parts.join('')
  return String.fromCharCode(tag, 0x81, content.length) + content
}

function stapled(status: string): string {
  const time = der(0x18, '20300101000000Z')
  const algorithm = der(0x30, der(6, '\x2b\x0e\x03\x02\x1a'))
  const single = der(
    0x30,
    der(0x30, algorithm, der(4), der(4), der(2, '\x01')),
    status,
    time,
    der(0xa0, time),
  )
  const basic = der(0x30, der(0x30, der(0xa2, der(4)), time, der(0x30, single)), algorithm, der(3, '\0'))
  return der(
    0x30,
    der(0x0a, '\0'),
    der(0xa0, der(0x30, der(6, '\x2b\x06\x01\x05\x05\x07\x30\x01\x01'), der(4, basic))),
  )
}

export const ocsp: Target = {
  seeds: [stapled(der(0x80)), stapled(der(0xa1, der(0x18, '20290101000000Z')))],
  words: ['\x30\x80', '\0\0', '\x30\0', '\x84\xff\xff\xff\xff', '\xa0\x80'],
  run: (input) => readOcsp(input, '01').status,
}
