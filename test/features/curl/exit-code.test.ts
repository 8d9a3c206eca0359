import t from 'tap'
import { selfSigned } from '../../support/certificates.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { freePort, httpServer, rawServer } from '../../support/servers.ts'

const codeOf = async (args, options = {}) => (await onwire(['curl', '-s', ...args], options)).code
const answering = (t, reply) => rawServer(t, (socket) => socket.once('data', () => socket.end(reply)))
const moved = (to) => `HTTP/1.1 302 Found\r\nLocation: ${to}\r\nContent-Length: 0\r\n\r\n`

t.test("a missing file's name does not change the exit code", async (t) => {
  const url = `http://127.0.0.1:${await freePort()}/`
  const cwd = scratch(t, {})
  for (const name of ['data.json', 'roots.json', 'CA list'])
    t.equal(await codeOf(['-T', name, url], { cwd }), 26, name)
  t.equal(await codeOf(['--cacert', 'data.json', url.replace('http:', 'https:')], { cwd }), 2)
})

t.test('the failures that curl tells apart have its numbers', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end('four'))
  const tls = await httpServer(t, (_, response) => response.end(), { tls: await selfSigned() })
  const replying = async (reply) => (await answering(t, reply)).url
  const cases = [
    [1, 'ftp://localhost/'],
    [1, '--proto', '=https', url],
    [1, await replying('SSH-2.0-x\r\n')],
    [1, '-L', await replying(moved('ftp://localhost/'))],
    [3, `${url}/a b`],
    [3, 'http://localhost:99999/'],
    [3, '-L', await replying(moved('http://localhost:99999/'))],
    [7, '-x', `http://127.0.0.1:${await freePort()}`, url],
    [7, '-x', await replying('HTTP/1.1 403 No\r\nContent-Length: 0\r\n\r\n'), tls.url],
    [7, '-x', await replying('HTTP/1.1 407 Who\r\nContent-Length: 0\r\n\r\n'), tls.url],
    [
      61,
      '--compressed',
      await replying('HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 12\r\n\r\nno gzip here'),
    ],
    [63, '--max-filesize', '2', url],
    [90, '-k', '--pinnedpubkey', `sha256//${Buffer.alloc(32).toString('base64')}`, tls.url],
  ]
  for (const [code, ...args] of cases) t.equal(await codeOf(args), code, args.join(' '))
})
