import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { Pool } from '../../src/client/engine/connection/pool.ts'
import { send as sendJob } from '../../src/client/engine/send.ts'
import { send } from '../../src/index.ts'
import { splitRaw } from '../../src/wire/message/parse.ts'
import { dockerFrame } from '../support/bodies.ts'
import { onwire, scratch } from '../support/cli.ts'
import { rawServer } from '../support/servers.ts'

const switching = (name) => `HTTP/1.1 101 UPGRADED\r\nConnection: Upgrade\r\nUpgrade: ${name}\r\n\r\n`
const asking = (name) => `GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: ${name}\r\n\r\n`
const connect = 'CONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\n'
const serve = (t, first, later) =>
  rawServer(t, (socket) =>
    socket.once('data', async () => {
      socket.write(first)
      if (later !== undefined) socket.end(await sleep(50, later))
    }),
  )
t.jobs = 2

t.test('the stream after Upgrade: tcp is the body, in every front end', async (t) => {
  const { target, url } = await serve(t, `${switching('tcp')}early `, 'late')
  const input = asking('tcp')
  t.hasStrict(await onwire([target, '--body'], { input }), { code: 0, stdout: 'early late', stderr: '' })
  t.equal((await onwire([target, '--body', '--max-bytes', '7'], { input })).stdout, 'early l')
  t.equal((await send(input, { target })).response.text(), 'early late')
  const cwd = scratch(t, { 'a.http': `# @expect body == "early late"\nGET ${url}/\nUpgrade: tcp\n` })
  t.equal((await onwire(['run', 'a.http'], { cwd })).code, 0)
})

t.test('--docker-stream keeps the stream of any upgrade, and fails on an error frame', async (t) => {
  const { target } = await serve(
    t,
    switching('other'),
    Buffer.concat([dockerFrame(1, 'out'), dockerFrame(3, 'broke\n')]),
  )
  const result = await onwire([target, '--body', '--docker-stream'], { input: asking('other') })
  t.match(result, { code: 18, stdout: /^out$/, stderr: /output is incomplete\n {2}broke\n$/ })
})

t.test('any other stream is left, with a notice if the server had more', async (t) => {
  for (const [input, head] of [
    [asking('other'), switching('other')],
    [connect, 'HTTP/1.1 200 OK\r\n\r\n'],
  ]) {
    const more = await onwire([(await serve(t, `${head}more`)).target], { input })
    t.match(more, { code: 0, stderr: /^notice: the server went on sending/ })
    t.equal(more.stdout, head)
    t.hasStrict(await onwire([(await serve(t, head)).target], { input }), {
      code: 0,
      stdout: head,
      stderr: '',
    })
  }
})

t.test('a raw stream can be written to and half-closed', async (t) => {
  const { port } = await rawServer(t, (socket) => {
    socket.allowHalfOpen = true
    socket.once('data', () => {
      let heard = ''
      socket.on('data', (bytes) => (heard += bytes)).on('end', () => socket.end(heard.toUpperCase()))
      socket.write('HTTP/1.1 200 OK\r\n\r\n')
    })
  })
  let body = ''
  const job = {
    endpoint: { host: '127.0.0.1', port, secure: false },
    protocol: 'HTTP/1.1',
    settings: {},
    connect: {},
    requests: splitRaw(Buffer.from(connect), 1),
    listener(event) {
      if (event.type === 'body') body += event.bytes
    },
    rawStream(stream) {
      stream.write(Buffer.from('ping'))
      stream.end()
      t.equal(stream.open, false)
    },
  }
  await sendJob(job, new Pool())
  t.equal(body, 'PING')
})
