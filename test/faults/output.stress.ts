// Output that cannot be written: a full disk, a file-size limit, a reader that has gone, Ctrl+C.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t, { type Test } from 'tap'
import { WebSocketServer } from 'ws'
import { scratch, start } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { dataFrame, headersFrame, rawHttp3Server } from '../support/http3.ts'
import { httpServer } from '../support/servers.ts'
import { confined, type Outcome, posixOnly } from './confinement.ts'
import { faultyPeer, pki, type Wire, wires } from './peers.ts'

const body = 'a'.repeat(2 ** 20)
const trust = ['--ca-cert', pki.ca.certFile]
const needsFull = { ...posixOnly, skip: !existsSync('/dev/full') }
const smallFiles = 'ulimit -f 1'

/** Sends 1 MiB and never finishes, so only a command that gives up by itself can end. */
async function unending(t: Test, wire: Wire): Promise<string[]> {
  if (wire === 'HTTP/3') {
    const bytes = Buffer.concat([headersFrame({ ':status': '200' }), dataFrame(body)])
    const { url } = await rawHttp3Server(t, (peer, stream) => peer.write(stream, bytes), { tls: pki.server })
    return [url, '--http3', ...trust]
  }
  if (wire === 'HTTP/2') return [(await http2Server(t, (stream) => stream.write(body))).url, '--http2']
  const { url, target } = await httpServer(t, (_, response) => response.write(body), {
    tls: wire === 'TLS' ? pki.server : undefined,
    unix: wire === 'Unix',
    onUpgrade: (request, socket, head) =>
      new WebSocketServer({ noServer: true }).handleUpgrade(request, socket, head, (peer) =>
        peer.on('error', () => {}).send(body),
      ),
  })
  if (wire === 'Unix') return [url, '--unix-socket', target]
  return wire === 'TLS' ? [url, ...trust] : [wire === 'WebSocket' ? `ws://${target}` : url]
}

function failedToWrite(t: Test, name: string, { code, stdout, stderr }: Outcome, reason: RegExp): void {
  t.equal(code, 23, name)
  t.match(stdout + stderr, reason)
  t.notMatch(stderr, /internal error|^\s+at /m)
}

function untouched(t: Test, cwd: string, others: string[] = []): void {
  t.same(readdirSync(cwd).sort(), [...others, 'old'], 'no other file is left')
  t.equal(readFileSync(join(cwd, 'old'), 'utf8'), 'old', 'the file keeps what it held')
}

t.setTimeout(300_000)

for (const wire of wires) {
  t.test(`${wire}: output that fails ends the transfer`, needsFull, async (t) => {
    const args = [...(await unending(t, wire)), '--timeout', '10m']
    const cwd = scratch(t, { old: 'old' })
    const [device, file, stdout, closed] = await Promise.all([
      confined([...args, '-o', '/dev/full']),
      confined([...args, '-o', 'old'], { cwd, prelude: smallFiles }),
      confined(args, { prelude: 'exec >/dev/full' }),
      confined(args, { hangUp: true }),
    ])
    failedToWrite(t, '-o to a full device', device, /cannot write \/dev\/full: no space left/)
    failedToWrite(t, '-o past the size limit', file, /cannot write old: the file is too large/)
    failedToWrite(t, 'stdout to a full device', stdout, /cannot write the output: no space left/)
    t.same([closed.code, /error/.test(closed.stderr)], [0, false], 'a reader that leaves is no error')
    untouched(t, cwd)
  })

  t.test(`${wire}: -o is not replaced by half a body`, posixOnly, async (t) => {
    const cutShort = wire === 'HTTP/3' ? 56 : 18
    for (const fault of ['close', 'SIGINT', 'SIGTERM'] as const) {
      const peer = await faultyPeer(t, wire, 'within the body')
      const cwd = scratch(t, { old: 'old' })
      const running = start(t, [...peer.args, '-o', 'old'], { cwd })
      const endings = await peer.reached
      await running.waitFor(/^HTTP\S+ \d{3}/m)
      if (fault === 'close') endings.close()
      else running.child.kill(fault)
      t.equal((await running.done).code, fault === 'close' ? cutShort : 130, fault)
      untouched(t, cwd)
    }
  })
}

t.test('--har, --report and >> on a full disk', needsFull, async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end(body))
  for (const [path, prelude, reason] of [
    ['/dev/full', ':', /cannot write .*full: no space left/],
    ['old', smallFiles, /cannot write .*old: the file is too large/],
  ] as const) {
    const files = {
      'a.http': `### ${'long '.repeat(400)}\nGET ${url}\n`,
      'b.http': `GET ${url}\n\n>>! ${path}\n`,
    }
    const cwd = scratch(t, { ...files, old: 'old' })
    for (const args of [
      [url, '--har', path],
      ['run', 'a.http', '--report', `junit=${path}`],
      ['run', 'a.http', '--report', `html=${path}`],
      ['run', 'b.http'],
    ])
      failedToWrite(t, args.join(' '), await confined(args, { cwd, prelude }), reason)
    untouched(t, cwd, Object.keys(files))
  }
})

t.test('a descriptor that is closed from the start, or a full stderr, is no crash', needsFull, async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end('ok'))
  t.match(await confined([url], { prelude: 'exec >&-' }), { code: 0, stderr: /^$/ })
  t.match(await confined([url, '-v'], { prelude: 'exec 2>/dev/full' }), { code: 0, stdout: /ok$/ })
})

t.test('a run that is interrupted during >> writes its report and no half body', posixOnly, async (t) => {
  const peer = await faultyPeer(t, 'plain', 'within the body')
  const cwd = scratch(t, { 'a.http': `GET ${peer.args[0]}\n\n>>! old\n`, old: 'old' })
  const running = start(t, ['run', 'a.http', '--report', 'junit=b.xml'], { cwd })
  await peer.reached
  running.child.kill('SIGINT')
  t.equal((await running.done).code, 130)
  untouched(t, cwd, ['a.http', 'b.xml'])
  t.match(readFileSync(join(cwd, 'b.xml'), 'utf8'), /<\/testsuites>\s*$/)
})
