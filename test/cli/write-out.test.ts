import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../src/core/errors.ts'
import { parseWriteOut } from '../../src/report/formats/write-out.ts'
import { onwire, scratch } from '../support/cli.ts'
import { freePort, httpServer } from '../support/servers.ts'

const site = (t) =>
  httpServer(t, (request, response) => {
    if (request.url === '/old') response.writeHead(302, { Location: 'new?a=1' }).end()
    else setTimeout(() => response.writeHead(200, { 'X-Id': ['a', 'b'] }).end('body'), 50)
  })

t.test('the format follows the body, and the head is left out', async (t) => {
  const { url } = await site(t)
  const format = '\\n%{http_code} %{size_download}\\t%header{X-ID} 100%% %d%{stderr}%{method}%{onerror}no'
  t.has(await onwire([`${url}/`, '-w', format]), { code: 0, stdout: 'body\n200 4\ta 100% %d', stderr: 'GET' })
})

t.test('%{json} has times in seconds that count from the start', async (t) => {
  const { url, port } = await site(t)
  const file = join(scratch(t), 'out')
  const all = JSON.parse((await onwire([`${url}/old`, '-L', '-o', file, '-w', '%{json}'])).stdout)
  t.has(all, {
    http_code: 200,
    http_version: '1.1',
    num_redirects: 1,
    num_connects: 1,
    remote_ip: '127.0.0.1',
    remote_port: port,
    url: `${url}/old`,
    url_effective: `${url}/new?a=1`,
    'urle.query': 'a=1',
    filename_effective: file,
    time_appconnect: 0,
  })
  t.ok(all.time_connect > 0 && all.time_connect <= all.time_redirect)
  t.ok(all.time_starttransfer > 0.045 && all.time_starttransfer <= all.time_total && all.time_total < 30)
})

t.test('a format file reads the same however it was saved', async (t) => {
  const { url } = await site(t)
  const text = '%{redirect_url}\r\n\\n\r\n'
  const cwd = scratch(t, { crlf: `\ufeff${text}`, wide: Buffer.from(`\ufeff${text}`, 'utf16le') })
  for (const name of ['@crlf', '@wide'])
    t.equal((await onwire([`${url}/old`, '-w', name], { cwd })).stdout, `${url}/new?a=1\n`)
})

t.test('a failure is written out too', async (t) => {
  const format = '%{http_code} %{time_connect}%{onerror} %{exitcode}'
  t.has(await onwire([`http://127.0.0.1:${await freePort()}/`, '-w', format]), {
    code: 7,
    stdout: '000 0.000000 7',
  })
})

t.test('with --repeat each run has its line, and a mistake in the format sends nothing', async (t) => {
  const { url, accepted } = await site(t)
  t.match(await onwire([url, '-w', '%{time_totl}']), { code: 2, stderr: /did you mean %\{time_total\}/ })
  t.match(await onwire([url, '-w', '%{url']), { code: 2, stderr: /no closing/ })
  t.equal(accepted(), 0)
  const { stdout } = await onwire([url, '--repeat', '2', '--keep-alive', '-w', '%{urlnum}:%{num_connects} '])
  t.equal(stdout, '0:1 1:0 ')
})

t.test('any format is read or refused with a usage error', async (t) => {
  const piece = fc.constantFrom('%', '{', '}', '\\', 'n', 'header', 'url', '\n', 'constructor')
  const isHandled = (pieces: string[]) => {
    try {
      return Array.isArray(parseWriteOut(pieces.join('')))
    } catch (error) {
      return error instanceof OnwireError && error.code === 'usage'
    }
  }
  t.doesNotThrow(() => fc.assert(fc.property(fc.array(piece), isHandled), { seed: 1 }))
})
