import { createHash, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { caddy } from '../support/caddy.ts'
import { authority, localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { udpRelay } from '../support/http3.ts'
import { freePort, httpServer } from '../support/servers.ts'

const MiB = 2 ** 20
const { ca, server: certificate } = await localhostPki()
const stranger = await authority({ name: 'Other Root' })
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
const files = {
  big: randomBytes(100 * MiB),
  upload: randomBytes(20 * MiB),
  medium: randomBytes(2 * MiB),
  small: 'hello',
}
const folder = scratch(t, files)
const run = (port, path, args = [], root = ca) =>
  onwire([`https://localhost:${port}${path}`, '--http3', '--ca-cert', root.certFile, '--body', ...args], {
    cwd: folder,
    timeout: 90_000,
  })
const manyHeaders = Array.from({ length: 40 }, (_, index) => [`x-${index}`, 'v'.repeat(1024)])
const headerFlags = manyHeaders.flatMap((field) => ['-H', field.join(': ')])

function lossyRelay(t, port) {
  let state = 1
  return udpRelay(t, port, () => {
    state = (state * 48271) % 2147483647
    return state % 20 === 0
  })
}

function commonCases(t, port) {
  t.test('100 MiB arrive intact', async (t) => {
    t.match(await run(port, '/big', ['-o', 'saved']), { code: 0 })
    t.equal(sha256(readFileSync(join(folder, 'saved'))), sha256(files.big))
  })

  t.test('a download survives the loss of 5% of packets', async (t) => {
    const { code, bytes } = await run(await lossyRelay(t, port), '/medium')
    t.strictSame([code, sha256(bytes)], [0, sha256(files.medium)])
  })

  t.test('a wrong CA and a wrong name are refused', async (t) => {
    t.match(await run(port, '/small', [], stranger), { code: 60, stderr: /unknown issuer/ })
    t.match(await run(port, '/small', ['--sni', 'other.test']), { code: 60, stderr: /wrong name/ })
    t.match(await run(port, '/small', ['--sni', '127.0.0.2']), { code: 60, stderr: /wrong name/ })
    t.match(await run(port, '/small', ['--sni', '127.0.0.1']), { code: 0, stdout: 'hello' })
    t.match(await run(port, '/small', ['-k'], stranger), { code: 0, stdout: 'hello' })
  })
}

t.test('caddy', async (t) => {
  const backend = await httpServer(
    t,
    async (request, response) => {
      const hash = createHash('sha256')
      for await (const chunk of request) hash.update(chunk)
      response.end(hash.digest('hex'))
    },
    { optional: true },
  )
  const port = await freePort()
  const echoes = manyHeaders.map(([name]) => `header /echo ${name} {header.${name}}`)
  const site = [
    `root * "${folder}"`,
    `reverse_proxy /hash ${backend.target}`,
    ...echoes,
    'respond /echo ok',
    'file_server',
  ]
  await caddy(t, { port, certificate, site: site.join('\n') })
  commonCases(t, port)

  t.test('a 20 MiB upload arrives intact', async (t) => {
    t.match(await run(port, '/hash', ['-d', '@upload']), { code: 0, stdout: sha256(files.upload) })
  })

  t.test('an upload survives the loss of 5% of packets', async (t) => {
    t.match(await run(await lossyRelay(t, port), '/hash', ['-d', '@medium']), {
      code: 0,
      stdout: sha256(files.medium),
    })
  })

  t.test('an answer that comes before the upload is over is shown', async (t) => {
    t.match(await run(port, '/echo', ['-d', '@upload']), { code: 0, stdout: /^ok$/ })
  })

  t.test('40 KiB of headers go both ways', async (t) => {
    const { stdout } = await onwire([`https://localhost:${port}/echo`, '--http3', '-k', ...headerFlags])
    t.strictSame(stdout.match(/^x-\d+: v+/gm)?.sort(), manyHeaders.map((field) => field.join(': ')).sort())
  })
})

t.test('gtlsserver', async (t) => {
  const port = await freePort()
  const args = ['-q', '-d', folder, '127.0.0.1', String(port), certificate.keyFile, certificate.certFile]
  // It prints nothing when it is ready, so requests are retried until it is.
  await daemon(t, { command: 'gtlsserver', args, folder, ready: /^/ })
  t.match(await run(port, '/small', ['--retry', '50', '--retry-delay', '100ms']), {
    code: 0,
    stdout: 'hello',
  })
  commonCases(t, port)

  t.test('a 20 MiB upload and 40 KiB of headers are accepted', async (t) => {
    t.match(await run(port, '/small', ['-d', '@upload', ...headerFlags]), { code: 0, stdout: 'hello' })
  })
})
