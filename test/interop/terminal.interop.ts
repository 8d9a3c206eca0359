// The real command on a real pty: a private tmux server, 80 columns wide.
import { execFileSync } from 'node:child_process'
import type { ServerResponse } from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import t, { type Test } from 'tap'
import { WebSocketServer } from 'ws'
import { cleanEnvironment, root, scratch, scratchHome } from '../support/cli.ts'
import { httpServer, rawServer } from '../support/servers.ts'

let sessions = 0

function terminal(t: Test, args: string, cwd = scratch(t)) {
  const env = { ...cleanEnvironment(), LANG: 'C.UTF-8', SHELL: '/bin/sh', TMUX_TMPDIR: scratchHome() }
  const socket = `onwire-${sessions++}`
  const tmux = (...words: string[]) =>
    execFileSync('tmux', ['-L', socket, '-f', '/dev/null', ...words], { env, cwd, encoding: 'utf8' })
  const command = `trap : INT; '${process.execPath}' '${join(root, 'bin/onwire.js')}' ${args}; echo "exit $?"; sleep 60`
  tmux('new-session', '-d', '-x', '80', '-y', '40', command)
  t.teardown(() => void tmux('kill-server'))
  const screen = (...flags: string[]) => tmux('capture-pane', '-p', ...flags).trimEnd()
  async function until(pattern: RegExp) {
    for (let tries = 0; tries < 200; tries++) {
      const text = screen()
      if (pattern.test(text)) return text
      await sleep(100)
    }
    throw new Error(`never saw ${pattern} in:\n${screen()}`)
  }
  return { screen, until, type: (...keys: string[]) => tmux('send-keys', ...keys) }
}

/** A server whose one response the test writes. */
async function held(t: Test) {
  let deliver = (_: ServerResponse) => {}
  const response = new Promise<ServerResponse>((resolve) => (deliver = resolve))
  return { url: (await httpServer(t, (_, each) => deliver(each))).url, response }
}

t.test('gzipped JSON is indented and harmless, with colour and without', async (t) => {
  const headers = { 'Content-Type': 'application/json', 'Content-Encoding': 'gzip' }
  const { url } = await httpServer(t, (_, response) =>
    response.writeHead(200, headers).end(gzipSync('{"é":"\x1b[2J"}')),
  )
  for (const flag of ['', '--no-color']) {
    const { until, screen } = terminal(t, `${url} --body ${flag}`)
    t.equal(await until(/exit/), '{\n  "é": "\\x1b[2J"\n}\nexit 0')
    t.equal(screen('-e').includes('\x1b[36m"é"'), flag === '')
  }
})

t.test('events appear as they come, with no progress line among them', async (t) => {
  const { url, response } = await held(t)
  const { until, screen } = terminal(t, `${url} --body`)
  const stream = (await response).writeHead(200, { 'Content-Type': 'text/event-stream' })
  stream.write('data: 1\n\n')
  await until(/data: 1/)
  await sleep(1500)
  t.match(screen(), /^\d\d:\d\d:\d\d\.\d{3} data: 1$/)
  stream.end('data: 2\n')
  t.match(await until(/exit/), /^[\d:.]{12} data: 1\n\n[\d:.]{12} data: 2\nexit 0$/)
})

t.test('a slow download shows progress, unless -q, and leaves no trace of it', async (t) => {
  for (const flag of ['', '-q']) {
    const { url, response } = await held(t)
    const { until, screen } = terminal(t, `${url} --body ${flag}`)
    const download = (await response).writeHead(200, { 'Content-Length': 4096 })
    download.write(Buffer.alloc(1024))
    await (flag ? sleep(1500) : until(/^\[####-+\] received 1 KiB of 4 KiB/))
    if (flag) t.equal(screen(), '')
    download.end(Buffer.alloc(3072))
    t.equal(await until(/exit/), '[4 KiB of binary data; save it with -o FILE]\nexit 0')
  }
})

t.test('a stalled upload shows progress, which makes way for the error', async (t) => {
  const { url } = await rawServer(t, (socket) => socket.pause())
  const { until, type } = terminal(
    t,
    `${url} -X PUT --body-file big`,
    scratch(t, { big: Buffer.alloc(64 << 20) }),
  )
  await until(/sent .* of 64 MiB/)
  type('C-c')
  t.match(await until(/error/), /^error: interrupted/)
})

t.test('a WebSocket message does not disturb the line being typed', async (t) => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  t.teardown(() => server.close())
  await new Promise((resolve) => server.once('listening', resolve))
  server.on('connection', (peer) => peer.on('message', (text) => peer.send(`got ${text}`)))
  const { until, type } = terminal(t, `ws://127.0.0.1:${(server.address() as { port: number }).port} --body`)
  await until(/^>/m)
  type('hel')
  await until(/> hel/)
  for (const peer of server.clients) peer.send('news')
  await until(/^< news\n> hel$/m)
  type('lo', 'Enter')
  await until(/^< got hello\n>$/m)
  type('C-c')
  t.match(await until(/exit/), /\n< news\n> hello\n< got hello\n(.*\n)?exit 0$/)
})

t.test('a password is asked for and not shown', async (t) => {
  const { url } = await httpServer(t, (request, response) => response.end(request.headers.authorization))
  const { until, type } = terminal(t, `${url} --body -q -u ann`)
  await until(/Password for ann:/)
  type('sesame', 'Enter')
  t.equal(await until(/exit/), `Password for ann:\nBasic ${btoa('ann:sesame')}\nexit 0`)
})

t.test('what the zstd command writes is decoded', async (t) => {
  const lines = Array.from({ length: 200_000 }, (_, index) => `${(index * 7919) % 100_003}\n`).join('')
  const body = Buffer.concat(['-1', '-12'].map((level) => execFileSync('zstd', [level], { input: lines })))
  const { url } = await httpServer(t, (_, response) =>
    response.writeHead(200, { 'Content-Encoding': 'zstd' }).end(body),
  )
  const { until } = terminal(t, `${url} --body --decompress | cksum`)
  t.equal(await until(/exit/), `${execFileSync('cksum', { input: lines + lines })}exit 0`)
})

t.test('an OAuth 2 sign-in ends with a pasted redirect, or with the redirect itself', async (t) => {
  const { url } = await httpServer(t, async (request, response) => {
    const form = new URLSearchParams(Buffer.concat(await request.toArray()).toString())
    response.end(JSON.stringify({ access_token: `token-for-${form.get('code')}` }))
  })
  const flags = `--oauth2-token-url ${url} --oauth2-auth-url ${url} --oauth2-client-id a --oauth2-grant code`
  for (const way of ['paste', 'visit']) {
    const { screen, until, type } = terminal(t, `${flags} --oauth2-clear-cache --oauth2-print-token`)
    await until(/another machine/)
    const asked = new URL(/http:\S+/.exec(screen('-J'))[0]).searchParams
    const redirect = `${asked.get('redirect_uri')}?code=${way}&state=`
    type(`${redirect}wrong`, 'Enter')
    await until(/not the redirect/)
    if (way === 'paste') type(redirect + asked.get('state'), 'Enter')
    else await fetch(redirect + asked.get('state'))
    t.match(await until(/exit \d/), new RegExp(`\ntoken-for-${way}\nexit 0`))
  }
})
