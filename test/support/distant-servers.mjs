// The name server of a distant network, and the application behind its Caddy. Arguments: ADDRESS LOOKUP_MS.
import { createHash } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { WebSocketServer } from 'ws'

const [address, lookupMs] = process.argv.slice(2)

// A name's first label chooses its fate (RFC 1035 §4.1.1). Any other name of two labels has the address.
const responseCodes = { servfail: 2, missing: 3, refused: 5 }
const names = createSocket('udp4').bind(53, address)
names.on('message', (query, from) => {
  const label = query.toString('latin1', 13, 13 + query[12])
  if (label === 'silent') return
  const end = query.indexOf(0, 12) + 5
  const code = responseCodes[label] ?? (query[13 + label.length] === 0 ? 3 : 0)
  const isFound = code === 0 && query.readUInt16BE(end - 4) === 1
  const header = [query[0], query[1], 0x81, 0x80 | code, 0, 1, 0, Number(isFound), 0, 0, 0, 0]
  const record = isFound ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, ...address.split('.').map(Number)] : []
  const answer = Buffer.from([...header, ...query.subarray(12, end), ...record])
  setTimeout(() => names.send(answer, from.port, from.address), Number(lookupMs))
})

// A request is answered with the SHA-256 of its body, and a WebSocket message with itself.
const server = createServer(async (request, response) => {
  const hash = createHash('sha256')
  request.on('data', (bytes) => hash.update(bytes)).on('end', () => response.end(hash.digest('hex')))
}).listen(80, address)
new WebSocketServer({ server }).on('connection', (peer) =>
  peer.on('error', () => {}).on('message', (bytes, binary) => peer.send(bytes, { binary })),
)
await Promise.all([once(names, 'listening'), once(server, 'listening')])
console.log('ready')
