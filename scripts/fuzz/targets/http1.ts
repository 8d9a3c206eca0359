import { ok } from 'node:assert'
import { readdirSync, readFileSync } from 'node:fs'
import { RequestReader } from '../../../src/wire/codec/http1/request.ts'
import { ResponseReader } from '../../../src/wire/codec/http1/response.ts'
import { compileRequestFile } from '../../../src/wire/message/file.ts'
import { lintRequest } from '../../../src/wire/message/lint.ts'
import { splitRaw } from '../../../src/wire/message/parse.ts'
import { translate } from '../../../src/wire/message/translate.ts'
import { outcomeOf, readCut, type Target, wordsIn } from '../target.ts'

const words = [
  ...wordsIn('HTTP/1.1 HTTP/1.0 HTTP/2 GET CONNECT chunked gzip close 100 101 204 304 ffffffffffffffff ;a=b'),
  ...[
    'Content-Length: 5',
    'Transfer-Encoding: chunked',
    'Host: a',
    'Connection: close',
    ' folded',
    '0',
    '1\r\na',
  ].map((line) => `${line}\r\n`),
]
const chunked = 'Transfer-Encoding: chunked\r\n\r\n5;a="b"\r\nhello\r\n1\r\n!\r\n0\r\nSum: 1\r\n\r\n'
const requests = [
  'GET /a?b=c HTTP/1.1\r\nHost: a:80\r\nX: 1\r\n 2\r\n\r\nGET http://u:p@a/ HTTP/1.0\n\n',
  'POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 5\r\n\r\nhello',
  `PUT / HTTP/1.1\r\nHost: a\r\nConnection: TE, close\r\nTE: trailers\r\n${chunked}`,
]
const examples = new URL('../../../examples/', import.meta.url)

export const request: Target = {
  seeds: [
    ...requests,
    ...readdirSync(examples)
      .filter((name) => name.endsWith('.http'))
      .sort()
      .map((name) => readFileSync(new URL(name, examples), 'latin1')),
  ],
  words: [...words, ...wordsIn('$A ${A} $LINES $UNSET $$ \\x41 \\r \\n ### // {{a}} @a= :authority:')],
  async run(input, random) {
    const [escapes, crlf, fixLength, verbatim, env, raw] = [2, 3, 3, 3, 2, 5].map((odds) =>
      random.oneIn(odds),
    )
    const variables = env ? { A: 'é', LINES: 'a\r\nb' } : undefined
    const found = raw
      ? splitRaw(input, 1 + random.below(3), 'a.http')
      : compileRequestFile(input, 'a.http', { escapes, crlf, fixLength, variables }).requests
    let outcome = ''
    for (const each of found) {
      outcome = lintRequest(each).at(-1)?.message ?? ''
      await outcomeOf(() => translate(each, { scheme: 'https', authority: 'a', verbatim: Boolean(verbatim) }))
    }
    return outcome
  },
}

export const listen: Target = {
  seeds: [...requests, 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n', '\x16\x03\x01'],
  words,
  run: (input, random) =>
    readCut(input, random, (pieces) => {
      const reader = new RequestReader()
      const events = [...pieces.flatMap((piece) => reader.push(piece)), ...reader.end()]
      const kept = Buffer.concat(events.flatMap((event) => ('bytes' in event ? [event.bytes] : [])))
      ok(kept.equals(input), 'the events do not add up to the input')
      return events.map((event) => ('error' in event ? event.error.message : event))
    }).findLast((event) => typeof event === 'string'),
}

function readResponse(pieces: Buffer[], method: string): { events: unknown[]; body: Buffer; ending: string } {
  const reader = new ResponseReader({ method })
  const events: unknown[] = []
  const body: Buffer[] = []
  let ending = ''
  for (const event of [...pieces.flatMap((piece) => reader.push(piece)), ...reader.end()]) {
    ok(ending === '', 'an event came after the last one')
    // What lies past the end, and so how much of it an error quotes, depends on the last piece.
    if (event.type === 'failed') ending = `${event.error.code}: ${event.error.message}`
    else if (event.type === 'complete') ending = event.keepAlive ? 'kept alive' : 'closed'
    else if (event.type === 'body') body.push(event.bytes)
    else events.push(event)
  }
  ok(ending !== '', 'the response neither completed nor failed')
  return { events, body: Buffer.concat(body), ending }
}

export const response: Target = {
  seeds: [
    'HTTP/1.1 200 OK\r\nContent-Length: 5, 5\r\nX: a\r\n\tb\r\n\r\nhello',
    `HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK\r\n${chunked}`,
    '\r\nHTTP/1.0 404\nConnection: keep-alive\nX : y\n\nuntil the end',
    'HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n\r\n\x81\x00',
    'SSH-2.0-OpenSSH\r\n',
    '\x15\x03\x03\x00\x02\x02\x28',
    '\0\0\0\x04\0\0\0\0\0',
  ],
  words,
  run(input, random) {
    const method = random.pick(['GET', 'GET', 'GET', 'HEAD', 'CONNECT'])
    return readCut(input, random, (pieces) => readResponse(pieces, method)).ending
  },
}
