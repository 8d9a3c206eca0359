import t from 'tap'
import { Random } from '../../../scripts/fuzz/random.ts'
import { Conversation } from '../../../src/features/capture/conversation.ts'
import { ProtocolTap } from '../../../src/features/capture/protocol-tap.ts'
import { frame, hex } from '../../support/http2.ts'

const bytes = (...pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece, 'latin1')))
const preface = bytes('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n', frame(4, 0, 0))
const upgrade = (protocol) => `GET / HTTP/1.1\r\nHost: a\r\nUpgrade: ${protocol}\r\n\r\n`
const switching = (protocol) => `HTTP/1.1 101 OK\r\nUpgrade: ${protocol}\r\n\r\n`

/** What the client sends, then what the server sends, and the exchanges in them. */
const conversations = {
  pipelined: [
    bytes(
      'HEAD /1 HTTP/1.1\r\nHost: a\r\n\r\nPUT /2 HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nup\r\n0\r\n\r\n',
    ),
    bytes('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nHTTP/1.1 100 Go\r\n\r\nHTTP/1.1 201 OK\r\n\r\ndown'),
    ['/1 200 ', '/2 up201 down'],
  ],
  'a refused upgrade': [
    bytes(upgrade('tcp'), 'GET /next HTTP/1.1\r\nHost: a\r\n\r\n'),
    bytes('HTTP/1.1 304 No\r\n\r\nHTTP/1.1 204 No\r\n\r\n'),
    ['/ 304 ', '/next 204 '],
  ],
  "Docker's attach": [bytes(upgrade('tcp'), 'ls\n'), bytes(switching('tcp'), '\x01\0\0\0'), ['/ 101 ']],
  'an upgrade to h2c': [
    bytes(upgrade('h2c'), preface),
    bytes(switching('h2c'), frame(4, 0, 0), frame(1, 4, 1, hex('88')), frame(0, 1, 1, bytes('down'))),
    ['/ 200 down'],
  ],
  'HTTP/2': [
    bytes(
      preface,
      frame(1, 0, 1, hex('83')),
      frame(9, 4, 1, hex('84 86')),
      frame(0, 9, 1, bytes('\x01up\0')),
    ),
    bytes(frame(4, 0, 0), frame(1, 4, 1, hex('88')), frame(0, 1, 1, bytes('down'))),
    ['/ up200 down'],
  ],
}

function watch(client, server, random) {
  const exchanges = []
  const exchange = () => {
    const index = exchanges.push('') - 1
    const listener = ({ type, head, part, bytes }) => {
      if (type === 'request' || type === 'head') exchanges[index] += `${head.target ?? head.status} `
      if (type === 'body' || part === 'body') exchanges[index] += bytes
    }
    return { listener, requestEnded() {} }
  }
  const onFailure = (error) => t.error(error)
  const observer = { listener() {}, unparsed() {}, exchange }
  const conversation = new Conversation({
    observer,
    origin: 'http://a',
    host: undefined,
    opening: [],
    onFailure,
  })
  const tap = new ProtocolTap(conversation)
  for (const [direction, all] of [
    ['sent', client],
    ['received', server],
  ]) {
    for (let start = 0, end = 0; start < all.length; start = end) {
      end += 1 + random.below(random.pick([1, 9, 200]))
      tap.push(direction, all.subarray(start, end))
    }
  }
  tap.end('sent')
  tap.end('received')
  conversation.close()
  return { exchanges, outgoing: Buffer.concat(conversation.outgoing) }
}

for (const [name, [client, server, expected]] of Object.entries(conversations)) {
  t.test(name, async (t) => {
    const random = new Random(t.name)
    const readings = new Set(
      Array.from({ length: 50 }, () => String(watch(client, server, random).exchanges)),
    )
    t.strictSame([...readings], [String(expected)], 'reads alike wherever it is cut')
    const damaged = (whole) => {
      const copy = Buffer.from(whole.subarray(0, whole.length - random.below(4)))
      copy[random.below(copy.length)] = random.pick([0, 10, 32, random.below(256)])
      return copy
    }
    const lost = Array.from({ length: 400 }, () => damaged(client)).filter(
      (sent) => !watch(sent, random.pick([server, damaged(server)]), random).outgoing.equals(sent),
    )
    t.strictSame(
      lost.slice(0, 2).map(String),
      [],
      "lets go of each of the client's bytes once, however damaged",
    )
  })
}
