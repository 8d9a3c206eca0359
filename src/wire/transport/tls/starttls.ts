// How each protocol asks for TLS on a connection that began in plain text.
import { advice, type Hint, joined, setting } from '../../../core/advice.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Trace } from '../../../core/trace.ts'
import type { ConnectOptions } from '../connect.ts'
import type { Link } from '../link.ts'
import { ifReadable, sequence, spanAt } from './asn1.ts'
import { Dialogue, type Framing } from './dialogue.ts'

export type StartTlsProtocol = 'smtp' | 'imap' | 'pop3' | 'ftp' | 'ldap' | 'xmpp' | 'postgres' | 'mysql'

interface Upgrade {
  /** The first is the default. */
  ports: readonly [number, ...number[]]
  /** How its servers begin, or answer a hello. */
  opening?: RegExp
  ask(dialogue: Dialogue, domain: string): Promise<void>
}

const upTo =
  (end: RegExp): Framing =>
  (bytes) => {
    const match = end.exec(bytes.toString('latin1'))
    return match ? match.index + match[0].length : undefined
  }

const line = upTo(/\n/)
/** RFC 5321 §4.2 and RFC 959 §4.2: a reply that opens with "250-" runs until "250 ". */
const reply = upTo(/^(?:(\d{3})-(?:.*\r?\n)+?\1(?: .*)?\r?\n|(?!\d{3}-).*\r?\n)/)

const declined = (dialogue: Dialogue, answer: Buffer): OnwireError =>
  dialogue.failure('the server declined', answer, 'turn TLS on in the server')

async function expect(dialogue: Dialogue, said: Framing | Buffer, wanted: RegExp): Promise<void> {
  const answer = Buffer.isBuffer(said) ? said : await dialogue.hear(said)
  if (!wanted.test(answer.toString('latin1')))
    throw dialogue.failure('the answer is not the expected one', answer)
}

async function request(
  dialogue: Dialogue,
  command: string | Buffer,
  framing: Framing,
  agreed: RegExp,
): Promise<void> {
  dialogue.say(command)
  const answer = await dialogue.hear(framing)
  if (!agreed.test(answer.toString('latin1'))) throw declined(dialogue, answer)
}

/** RFC 4511 §4.14. */
async function ldap(dialogue: Dialogue): Promise<void> {
  dialogue.say(sequence(Buffer.from('02010177188016', 'hex'), Buffer.from('1.3.6.1.4.1.1466.20037')))
  const span = (bytes: Buffer, at: number): number[] => ifReadable(() => spanAt(bytes, at)) ?? []
  const answer = await dialogue.hear((bytes) =>
    bytes[0] === 0x30 ? span(bytes, 0)[1] : bytes.length || undefined,
  )
  const [id = 0] = span(answer, 0)
  const [, response = 0] = span(answer, id)
  const [result = 0] = span(answer, response)
  if (answer[response] !== 0x78 || answer.toString('hex', result, result + 3) !== '0a0100')
    throw declined(dialogue, answer)
}

const CLIENT_SSL = 0x800
/** With CLIENT_LONG_PASSWORD, CLIENT_PROTOCOL_41 and CLIENT_SECURE_CONNECTION. */
const mysqlCapabilities = CLIENT_SSL | 0x1 | 0x200 | 0x8000

/** The server's HandshakeV10, then our SSLRequest, which has no answer. */
async function mysql(dialogue: Dialogue): Promise<void> {
  const greeting = await dialogue.hear((bytes) =>
    bytes.length < 4 ? undefined : bytes[3] === 0 ? 4 + bytes.readUIntLE(0, 3) : bytes.length,
  )
  if (greeting[4] === 0xff) throw dialogue.failure('the server refused the connection', greeting.subarray(7))
  // After the version's NUL come the connection's ID, 8 bytes of salt and a filler.
  const capabilities = greeting.indexOf(0, 5) + 14
  if (greeting[4] !== 10 || capabilities < 14 || capabilities + 2 > greeting.length)
    throw dialogue.failure('the answer is not the expected one', greeting)
  if (!(greeting.readUInt16LE(capabilities) & CLIENT_SSL))
    throw dialogue.failure('the server does not offer it', Buffer.alloc(0), 'turn TLS on in the server')
  const packet = Buffer.alloc(36)
  packet.set([32, 0, 0, 1])
  packet.writeUInt32LE(mysqlCapabilities, 4)
  // The largest packet, and the character set utf8.
  packet.set([0, 0, 0, 1, 33], 8)
  dialogue.say(packet)
}

const upgrades: Record<StartTlsProtocol, Upgrade> = {
  ftp: {
    ports: [21],
    opening: /^120[ -]|^220[ -].*(?:FTP|FileZilla)/i,
    async ask(dialogue) {
      // RFC 959 §5.4: a server that is not ready yet says 120 first.
      let greeting = await dialogue.hear(reply)
      while (greeting.toString('latin1').startsWith('120')) greeting = await dialogue.hear(reply)
      await expect(dialogue, greeting, /^220/)
      await request(dialogue, 'AUTH TLS\r\n', reply, /^234/)
    },
  },
  smtp: {
    ports: [25, 587, 2525],
    opening: /^220[ -].*SMTP/i,
    async ask(dialogue) {
      await expect(dialogue, reply, /^220/)
      // RFC 5321 §4.1.3 allows an address in place of a name, which keeps this machine's name private.
      dialogue.say('EHLO [127.0.0.1]\r\n')
      await expect(dialogue, reply, /^250/)
      await request(dialogue, 'STARTTLS\r\n', reply, /^220/)
    },
  },
  imap: {
    ports: [143],
    opening: /^\* (?:OK|PREAUTH|BYE)/i,
    async ask(dialogue) {
      await expect(dialogue, line, /^\* OK/i)
      await request(dialogue, 'a STARTTLS\r\n', upTo(/(?:^|\n)[^*].*\r?\n/), /^a OK/im)
    },
  },
  pop3: {
    ports: [110],
    opening: /^\+OK/,
    async ask(dialogue) {
      await expect(dialogue, line, /^\+OK/)
      await request(dialogue, 'STLS\r\n', line, /^\+OK/)
    },
  },
  ldap: { ports: [389], ask: ldap },
  xmpp: {
    ports: [5222],
    opening: /^(?:<\?xml[^>]*>\s*)?<stream:/,
    async ask(dialogue, domain) {
      const to = domain.replace(/[&<'"]/g, (character) => `&#${character.charCodeAt(0)};`)
      const stream = `<stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams' to='${to}' version='1.0'>`
      dialogue.say(`<?xml version='1.0'?>${stream}`)
      const features = await dialogue.hear(
        upTo(/<\/(?:\w+:)?(?:features|error)>|<(?:\w+:)?features\s*\/>|^\s*[^<\s].*/),
      )
      const error = features.indexOf('<stream:error')
      if (error >= 0)
        throw dialogue.failure(
          'the server ended the stream',
          features.subarray(error),
          advice`name its XMPP domain with ${setting('sni')}`,
        )
      if (!features.includes('urn:ietf:params:xml:ns:xmpp-tls')) throw declined(dialogue, features)
      const command = "<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>"
      await request(dialogue, command, upTo(/\/>|<\/[^>]*>/), /<proceed/)
    },
  },
  postgres: {
    ports: [5432],
    // SSLRequest: its length, and the code 80877103.
    ask: (dialogue) => request(dialogue, Buffer.from('0000000804d2162f', 'hex'), () => 1, /^S/),
  },
  mysql: { ports: [3306], opening: /^.\x00\x00\x00[\x0a\xff]/s, ask: mysql },
}

export const startTlsProtocols = Object.keys(upgrades) as StartTlsProtocol[]

export const defaultPortOf = (protocol: StartTlsProtocol): number => upgrades[protocol].ports[0]

/** The protocols that a server may be speaking, from what it said in place of TLS, or else from its port. */
export function likelyProtocols(said: Buffer | undefined, port: number): StartTlsProtocol[] {
  const text = said?.toString('latin1') ?? ''
  const named = startTlsProtocols.find((each) => upgrades[each].opening?.test(text))
  if (named) return [named]
  const candidates: StartTlsProtocol[] = /^220[ -]/.test(text) ? ['smtp', 'ftp'] : []
  const usual = startTlsProtocols.filter((each) => upgrades[each].ports.includes(port))
  if (candidates.length === 0) return text.startsWith('HTTP/') ? [] : usual
  return usual.some((each) => candidates.includes(each)) ? usual : candidates
}

export const startTlsHint = (protocols: readonly StartTlsProtocol[]): Hint =>
  advice`pass ${joined(' or ', ...protocols.map((each) => setting('starttls', each)))}`

/** Options whose connections ask for TLS in this protocol first. */
export function withStartTls(
  options: ConnectOptions,
  protocol: StartTlsProtocol,
  host: string,
): ConnectOptions {
  const { tls = {} } = options
  const upgrade = (link: Link, trace: Trace): Promise<void> =>
    startTls(protocol, tls.sni || host, link, trace)
  return { ...options, tls: { ...tls, watch: { upgrade } } }
}

/** Leaves `link` ready for a hello, or closes it and throws. */
export async function startTls(
  protocol: StartTlsProtocol,
  domain: string,
  link: Link,
  trace: Trace,
): Promise<void> {
  const dialogue = new Dialogue(link, protocol, trace)
  try {
    await upgrades[protocol].ask(dialogue, domain)
    dialogue.finish()
  } catch (error) {
    if (error instanceof OnwireError && error.code === 'handshake-failed') await dialogue.hearOpeningOut()
    link.close()
    if (!(error instanceof OnwireError) || error.code === 'interrupted') throw error
    const likely = likelyProtocols(dialogue.opening, 0)
    if (error.code === 'timeout') error.evidence.push(`The ${protocol} dialogue before TLS had not finished.`)
    if (likely.length > 0 && !likely.includes(protocol)) error.hint = startTlsHint(likely)
    else if (!dialogue.opening)
      error.hint = advice`if this port speaks TLS from the start, leave out ${setting('starttls')}`
    throw error
  }
}
