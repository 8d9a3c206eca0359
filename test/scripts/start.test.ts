import { join } from 'node:path'
import t from 'tap'
import { onwire, root, scratch } from '../support/cli.ts'
import { recorder } from '../support/servers.ts'

const script = join(root, 'scripts/start.js')

t.test('with no arguments it shows a request, its response and the timing, then ends', async (t) => {
  const { code, stdout, stderr } = await onwire([], { script })
  t.equal(code, 0)
  t.match(stdout, /^HTTP\/1\.1 200 OK\r\n.*\r\n\r\nPOST \/orders HTTP\/1\.1\r\n/s)
  t.match(stderr, /POST \/orders HTTP\/1\.1.*TCP connect.*Total/s)
})

t.test('arguments, stdin, the exit code and the folder npm was typed in all pass through', async (t) => {
  const server = await recorder(t, 'HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n')
  const { code } = await onwire([server.target, '--env-file', 'vars.env', '--fail'], {
    script,
    input: 'GET /$PAGE HTTP/1.1\nHost: a\n',
    env: { INIT_CWD: scratch(t, { 'vars.env': 'PAGE=missing\n' }) },
  })
  t.equal(code, 22)
  t.equal(String(await server.received()), 'GET /missing HTTP/1.1\r\nHost: a\r\n\r\n')
})
