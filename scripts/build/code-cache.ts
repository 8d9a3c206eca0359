// Runs the command against servers of our own, so that V8's compiled code can be kept.
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createServer as createHttp2Server } from 'node:http2'
import type { AddressInfo, Server } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { selfSignedCertificate } from '../../src/client/engine/warm-up/certificate.ts'
import { tcpServer } from '../../src/client/engine/warm-up/server.ts'
import { root } from './output.ts'
import type { PartOf } from './parts.ts'

/** What warm-up/run.cjs does. */
export interface WarmUp {
  /** A start reads all that a cache holds, so the commonest tasks have their own. bin/load.js chooses. */
  task?: string
  commands: string[][]
  library?: { url: string; fetch: string; send: string }
}

async function keep(warmUp: WarmUp): Promise<void> {
  const options = { cwd: `${root}scripts/build/warm-up`, env: {}, timeout: 120_000 }
  await promisify(execFile)(process.execPath, ['run.cjs', JSON.stringify(warmUp)], options)
}

async function urlOf(server: Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
}

function grpcEcho(): Server {
  return createHttp2Server((request, response) => {
    response.setHeader('content-type', 'application/grpc')
    response.addTrailers({ 'grpc-status': '0' })
    request.on('data', (bytes) => response.write(bytes)).on('end', () => response.end())
  })
}

export async function buildCodeCaches(partOf: PartOf): Promise<void> {
  const url = await urlOf(
    createServer((_, response) => response.setHeader('content-type', 'application/json').end('{"ok":true}')),
  )
  const grpc = await urlOf(grpcEcho())
  const certificate = selfSignedCertificate()
  const secure = await tcpServer('HTTP/1.1', certificate)
  const https = `https://localhost:${secure.port}/`
  const folder = mkdtempSync(join(tmpdir(), 'onwire-'))
  const ca = join(folder, 'ca.pem')
  writeFileSync(ca, certificate.cert)
  const idOf = (name: string): string => `${name}#${partOf(name)}`
  const library = { url, fetch: idOf('src/library/fetch.ts'), send: idOf('src/library/send.ts') }
  const send = [
    [`${url}/`],
    [url.slice('http://'.length), '-f', '-'],
    [url, '-f', 'request.http'],
    [url, '-H', 'Accept: */*', '-d', 'a=b', '--bearer', 'none'],
    [https, '--cacert', ca],
  ]
  const tasks = {
    send,
    curl: [
      ['curl', url],
      ['curl', '-sS', '--cacert', ca, '--http1.1', '-H', 'Accept: */*', https],
    ],
    run: [
      ['run', 'plain.http', '--base', url],
      ['run', 'plain.http', '--base', url, '--name', 'first'],
    ],
  }
  const others = [
    [url, '--timing'],
    [https, '--cacert', ca, '--timing', '--json'],
    [https, '--cacert', ca, '--dump-tls'],
    [url, '--repeat', '20', '--concurrency', '2'],
    ['run', 'scripted.http', '--base', url],
    ['run', 'postman.json', '--var', `url=${url}`],
    ['grpc', 'call', grpc, 'warm.Notes/Echo', '-d', '{"id":1,"text":"a"}', '--proto', 'echo.proto'],
    ['import', 'openapi.yaml', '-o', join(folder, 'api.http')],
    ['listen', '--port', '0', '--forward', url],
  ]
  try {
    // A run starts from the general cache if there is one, so that is made last.
    await Promise.all(Object.entries(tasks).map(([task, commands]) => keep({ task, commands })))
    await keep({ commands: [...Object.values(tasks).flat(), ...others], library })
  } finally {
    secure.close()
    rmSync(folder, { recursive: true })
  }
}
