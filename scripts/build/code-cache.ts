// Runs the command against servers of our own, so that V8's compiled code can be kept.
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { selfSignedCertificate } from '../../src/client/engine/warm-up/certificate.ts'
import { tcpServer } from '../../src/client/engine/warm-up/server.ts'
import { root } from './output.ts'

/** Every start reads all the code that is kept for these, so only plain requests add to it. */
const settled = 'start.cjs cli.cjs engine.cjs'

/** A run adds to what the earlier ones have kept. warm-up.cjs reads `env`. */
async function keep(
  env: { settled: string; isLast?: 'yes' },
  args: string[],
  input: string = '',
): Promise<void> {
  const child = execFile(process.execPath, ['--', 'warm-up.cjs', ...args], {
    cwd: `${root}scripts/build`,
    env,
  })
  child.stdin?.end(input)
  await once(child, 'close')
}

export async function buildCodeCaches(): Promise<void> {
  const server = createServer((_, response) => response.end('ok')).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const target = `127.0.0.1:${(server.address() as AddressInfo).port}`
  const secure = await tcpServer('HTTP/1.1', selfSignedCertificate())
  const url = `http://${target}/`
  try {
    await keep({ settled: '' }, [target], 'GET / HTTP/1.1\nHost: localhost\n')
    await keep({ settled: '' }, [url, '-f', 'warm-up-request.http'])
    await keep({ settled: '' }, [url])
    await keep({ settled }, ['run', 'warm-up.http', '--base', target])
    await keep({ settled }, ['curl', url])
    await keep({ settled }, [`https://127.0.0.1:${secure.port}/`, '--no-verify', '--timing', '--json'])
    await keep({ settled, isLast: 'yes' }, [`127.0.0.1:${secure.port}`, '--dump-tls'])
  } finally {
    server.close()
    secure.close()
  }
}
