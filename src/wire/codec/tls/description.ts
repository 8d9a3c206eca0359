// Hellos in words, for --dump-frames and for `listen`.
import { OnwireError } from '../../../core/errors.ts'
import { type ClientHello, decodeClientHello, type ServerHello } from './hello.ts'
import { groupName, handshakeTypes, isGrease, suiteName, versionName } from './names.ts'
import { RecordReader } from './records.ts'

export function describeClientHello({ versions, suites, groups, sni, alpn }: ClientHello): string[] {
  const named = (codes: number[], name: (code: number) => string): string =>
    codes
      .filter((code) => !isGrease(code))
      .map(name)
      .join(', ') || 'none'
  return [
    `versions: ${named(versions, versionName)}`,
    `SNI: ${sni ?? 'none'}`,
    `ALPN: ${alpn.join(', ') || 'none'}`,
    `groups: ${named(groups, groupName)}`,
    `ciphers: ${named(suites, suiteName)}`,
  ]
}

export function describeServerHello({ version, suite, group, alpn }: ServerHello): string[] {
  return [
    `version: ${versionName(version)}`,
    `cipher: ${suiteName(suite)}`,
    ...(group === undefined ? [] : [`group: ${groupName(group)}`]),
    ...(alpn === undefined ? [] : [`ALPN: ${alpn}`]),
  ]
}

/** The hello in the first bytes that a client sent, if they hold a whole one. */
export function clientHelloIn(bytes: Buffer): ClientHello | undefined {
  try {
    const [first] = new RecordReader().push(bytes)
    const isHello = first?.type === 'handshake' && first.kind === handshakeTypes.ClientHello
    return isHello ? decodeClientHello(first.body) : undefined
  } catch (error) {
    if (error instanceof OnwireError) return undefined
    throw error
  }
}
