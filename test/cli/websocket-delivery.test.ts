// A WebSocket succeeds only if the server has every message, and has sent those that were awaited.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { WebSocketServer } from 'ws'
import { openWebSocket } from '../../src/index.ts'
import { onwire, root, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

async function serve(t, onPeer) {
  const onUpgrade = (request, socket, head) =>
    new WebSocketServer({ noServer: true }).handleUpgrade(request, socket, head, (peer) =>
      onPeer(
        peer.on('error', () => {}),
        socket,
      ),
    )
  return (await httpServer(t, () => {}, { onUpgrade })).url.replace('http', 'ws')
}

function every(t, ms, action) {
  const timer = setInterval(action, ms)
  t.teardown(() => clearInterval(timer))
}

const lines = (count) => `${'x'.repeat(1000)}\n`.repeat(count)
const run = (args, input?) => onwire([...args, '--body'], { input, ownProcess: true })
const linuxOnly = { skip: process.platform !== 'linux' && 'only Linux shows what a socket has yet to send' }
t.jobs = 4

t.test('a slow reader gets every line', linuxOnly, async (t) => {
  let count = 0
  const url = await serve(t, (peer) => {
    peer.on('message', () => peer.pause(count++))
    every(t, 200, () => peer.resume())
    every(t, 300, () => peer.ping())
  })
  t.hasStrict(await run([url, '--timeout', '1500ms'], lines(1200)), { code: 0, stderr: '' })
  t.equal(count, 1200)
})

t.test('a close that is not answered fails, unless nothing was sent', async (t) => {
  const url = await serve(t, (peer) => peer.pause())
  const args = [url, '--timeout', '1s']
  const [some, none] = await Promise.all([run(args, lines(3)), run(args)])
  t.match(some, { code: 28, stderr: /3 messages went out, and the server did not confirm/ })
  t.equal(none.code, 0)
})

t.test('a server that talks and never reads does not hold the close for ever', async (t) => {
  const url = await serve(t, (peer) => {
    peer.pause()
    every(t, 20, () => peer.send('tick'))
  })
  const result = await run([url, '--message', 'a', '--max-messages', '1', '--timeout', '1s'])
  t.match(result, { code: 28, stdout: /^tick\n$/, stderr: /did not answer the WebSocket's close/ })
})

t.test('a server that hangs up in place of an answer has confirmed nothing', async (t) => {
  const url = await serve(t, (peer, socket) => {
    peer.close = () => socket.end()
    peer.send('hello')
  })
  t.equal((await run([url, '--message', 'a', '--max-messages', '1'])).code, 18)
})

t.test('a message that comes slowly is not silence', async (t) => {
  const url = await serve(t, async (_, socket) => {
    socket.write(Buffer.from([0x81, 25]))
    for (let count = 0; count < 25; count++) socket.write(await sleep(100, 'a'))
  })
  t.hasStrict(await run([url, '--timeout', '1s']), { code: 0, stdout: `${'a'.repeat(25)}\n` })
})

t.test('a reply that crosses the close is shown', async (t) => {
  const url = await serve(t, (peer, socket) => socket.prependOnceListener('data', () => peer.send('late')))
  t.hasStrict(await run([url, '--timeout', '1s']), { code: 0, stdout: 'late\n' })
})

t.test('a close that comes too soon fails', async (t) => {
  const url = await serve(t, (peer) => peer.send('one', () => peer.close(1000)))
  t.match(await onwire([url, '--max-messages', '2']), { code: 56, stderr: /after 1 of 2 messages: 1000/ })
  t.equal((await onwire([url, '--max-messages', '1'])).code, 0)
  const cwd = scratch(t, { 'a.http': `WEBSOCKET ${url}\n\n=== wait-for-server\n=== wait-for-server\nhi\n` })
  const { code, stderr } = await onwire(['run', 'a.http'], { cwd })
  t.not(code, 0)
  t.match(stderr, /after 1 of 2 messages/)
})

t.test('a close with lines still unread fails', linuxOnly, async (t) => {
  const url = await serve(t, (peer) => peer.once('message', () => peer.pause(peer.close(1000))))
  t.match(await run([url], lines(500)), { code: 56, stderr: /before .*all messages/ })
})

t.test('piped lines that --max-messages leaves unsent are a failure', async (t) => {
  const url = await serve(t, (peer) => peer.send('hello'))
  t.match(await run([url, '--max-messages', '1'], lines(30_000)), {
    code: 56,
    stderr: /the rest of the input was not sent/,
  })
})

t.test('a line that a slow pipe gives after the server has closed is a failure', async (t) => {
  const child = spawn(process.execPath, [`${root}/bin/onwire.js`, await serve(t, onPeer)], {
    stdio: ['pipe', 'ignore', 'ignore'],
  })
  t.teardown(() => child.kill())
  async function onPeer(peer) {
    await once(peer, 'message')
    peer.close(1000)
    await sleep(700)
    child.stdin.on('error', () => {}).end('b\n')
  }
  child.stdin.write('a\n')
  t.same(await once(child, 'exit'), [56, null])
})

for (const flags of [[], ['--max-messages', '1']])
  t.test(`a pipe that has given lines and does not end is a failure, with [${flags}]`, async (t) => {
    const url = await serve(t, (peer) => peer.on('message', () => peer.send('bye', () => peer.close(1000))))
    const child = spawn(process.execPath, [`${root}/bin/onwire.js`, url, '--timeout', '2s', ...flags], {
      stdio: ['pipe', 'ignore', 'ignore'],
    })
    t.teardown(() => child.kill())
    child.stdin.write('a\n')
    t.same(await once(child, 'exit'), [56, null])
  })

for (const first of ['', 'a\n'])
  t.test(`a line that comes after --max-messages is a failure, after ${JSON.stringify(first)}`, async (t) => {
    const url = await serve(t, async (peer) => {
      if (first) await once(peer, 'message')
      peer.send('hello')
      await sleep(500)
      child.stdin.on('error', () => {}).end('b\n')
    })
    const child = spawn(process.execPath, [`${root}/bin/onwire.js`, url, '--max-messages', '1'], {
      stdio: ['pipe', 'ignore', 'ignore'],
    })
    t.teardown(() => child.kill())
    child.stdin.write(first)
    t.same(await once(child, 'exit'), [56, null])
  })

t.test('every --message is sent, though --max-messages comes first', async (t) => {
  const got = []
  const url = await serve(t, (peer) => peer.on('message', (text) => got.push(String(text))).send('hello'))
  const result = await run([url, '--message', 'a', '--message', 'b', '--max-messages', '1'])
  t.same([result.code, result.stdout, got], [0, 'hello\n', ['a', 'b']])
})

t.test('the library rejects an error code, and a close that is not answered', async (t) => {
  const failing = await openWebSocket(await serve(t, (peer) => peer.close(1011, 'oops')))
  await t.rejects(failing[Symbol.asyncIterator]().next(), { code: 'connection-reset', message: /1011.*oops/ })
  await t.resolves(failing.close())
  const deaf = await openWebSocket(await serve(t, (peer) => peer.pause()), { timeoutMs: 1000 })
  await deaf.send('a')
  await t.rejects(deaf.close(), { code: 'timeout' })
})
