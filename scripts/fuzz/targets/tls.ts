import { X509Certificate } from 'node:crypto'
import { rootCertificates } from 'node:tls'
import { decodeText } from '../../../src/core/encoding.ts'
import { chainFindings } from '../../../src/features/tls/chain-findings.ts'
import { readCrl } from '../../../src/features/tls/crl.ts'
import { certificateList } from '../../../src/features/tls/files/certificate-list.ts'
import { readTargetList } from '../../../src/features/tls/fleet/target-list.ts'
import { certificateReport } from '../../../src/features/tls/inspection.ts'
import { encodeClientHello } from '../../../src/wire/codec/tls/hello.ts'
import { handshakeRecords } from '../../../src/wire/codec/tls/records.ts'
import { completeChain, RootIndex } from '../../../src/wire/transport/tls/path.ts'
import { Transcript } from '../../../src/wire/transport/tls/transcript.ts'
import { fromHex, type Target, wordsIn } from '../target.ts'

const record = (kind: number, hex: string): string =>
  handshakeRecords(0x0303, kind, Buffer.from(fromHex(hex), 'latin1')).toString('latin1')
const random = '00'.repeat(32)
const offer = {
  version: 0x0304,
  suites: [0x1301],
  groups: [29],
  sni: 'a.test',
  alpn: ['h2'],
  random: Buffer.alloc(32),
}
const roots = rootCertificates.slice(0, 3).map((pem) => new X509Certificate(pem))
const derWords = wordsIn('3000 3080 0500 0101ff 020100 0603551d0f 0603551d1e 0603551d11 84ffffffff a003').map(
  fromHex,
)

export const tls: Target = {
  seeds: [
    encodeClientHello(offer).toString('latin1'),
    record(2, `0303 ${random} 00 1301 00 000c 002b00020304 00330002001d`) +
      fromHex('1403030001 01 1703030002 0000'),
    record(2, `0303 ${random} 00 009e 00 000e ff01000100 001000050003026832`) +
      record(11, '000005 000002 3000') +
      record(12, '0002 80ff 0001 02') +
      record(13, '01 01 0002 0401 0004 0002 3000') +
      record(14, ''),
  ],
  words: wordsIn('160303 1503030002 0228 ffff 0000 c02f 03001d 002b').map(fromHex),
  run(input) {
    const transcript = new Transcript()
    new Transcript().push('sent', input)
    transcript.push('received', input)
    transcript.decrypt(Buffer.alloc(32))
    return transcript.damage?.message.replace(/\d+/, '')
  },
}

export const certificate: Target = {
  seeds: [...roots.map(({ raw }) => raw.toString('latin1')), roots.join('')],
  words: [...derWords, '-----BEGIN PKCS7-----', '-----END CERTIFICATE-----'],
  run(input) {
    const ders = certificateList(input, 'input').map(({ raw }) => raw)
    const chain = completeChain(ders, new RootIndex([]))
    for (const each of chain) certificateReport(each, 'file')
    return chainFindings(chain, ders, 'a.test')
      .map(({ code }) => code)
      .join()
  },
}

const time = `170d ${Buffer.from('200102030405Z').toString('hex')}`
const algorithm = '300a 06082a8648ce3d040302'

export const crl: Target = {
  seeds: [fromHex(`3047 3036 020101 ${algorithm} 3000 ${time} 3014 3012 020107 ${time} ${algorithm} 030100`)],
  words: derWords,
  run: (input) => roots[0] && String(readCrl(input, 'http://a.test/', roots[0], roots[0]).revokedAt),
}

export const targets: Target = {
  seeds: ['# mail\na.test:25\n\nhttps://b.test/x,y\n[::1]:443\n', 'Owner;Host;Port\r\n"a;b";a.test;443\r\n'],
  words: ['"', ',', ';', '\t', '\n', '#', 'url', 'sep=;\n', '::1', '://'],
  run: (input) => void readTargetList(decodeText(input, 'input'), 'input'),
}
