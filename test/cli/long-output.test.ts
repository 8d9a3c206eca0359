// Past its first MiB, output is joined into large writes. That must delay, lose and reorder nothing.
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { dataFrame, headersFrame, rawHttp3Server } from '../support/http3.ts'

const body = randomBytes(2 ** 20).toString('hex')

t.test('the last bytes before a pause are shown during the pause', async (t) => {
  let finish = () => {}
  const { url } = await http2Server(t, (stream) => {
    stream.write(body, () => stream.write('paused'))
    finish = () => stream.end('ended')
  })
  const running = start(t, [url, '--http2', '--body'])
  await running.waitFor(/paused$/)
  finish()
  const { code, stdout } = await running.done
  t.equal(code, 0)
  t.ok(stdout === `${body}pausedended`)
})

t.test('a file gets the last, partly filled batch', async (t) => {
  const { url } = await http2Server(t, (stream) => stream.end(`${body}end`))
  const cwd = scratch(t)
  t.equal((await onwire([url, '--http2', '-o', 'saved'], { cwd })).code, 0)
  t.ok(readFileSync(join(cwd, 'saved'), 'utf8') === `${body}end`)
})

// V8 complains on stderr of a flag that it no longer has.
t.test('a long HTTP/3 body, for which the heap is held steady, comes whole and in silence', async (t) => {
  const { ca, server: tls } = await localhostPki()
  const bytes = Buffer.concat([headersFrame({ ':status': '200' }), dataFrame(body)])
  const { url } = await rawHttp3Server(t, (peer, stream) => peer.write(stream, bytes, true), { tls })
  const { code, stdout, stderr } = await onwire([url, '--http3', '--body', '--ca-cert', ca.certFile])
  t.strictSame({ code, stderr, whole: stdout === body }, { code: 0, stderr: '', whole: true })
})
