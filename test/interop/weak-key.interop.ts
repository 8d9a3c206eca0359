import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

t.test('a weak key is named, and the hint keeps verification on', async (t) => {
  const cwd = scratch(t)
  const make =
    'req -x509 -newkey rsa:1024 -nodes -subj /CN=a -keyout key -out cert -addext subjectAltName=IP:127.0.0.1'
  execFileSync('openssl', make.split(' '), { cwd, stdio: 'ignore' })
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(cwd, name)))
  const tls = { key, cert, ciphers: 'DEFAULT:@SECLEVEL=0' }
  const { url } = await httpServer(t, (_, response) => response.end(), { tls })
  const atLevel = (level) =>
    onwire([url, '--ca-cert', 'cert', '--ciphers', `DEFAULT:@SECLEVEL=${level}`], { cwd })
  t.match(await atLevel(2), { code: 60, stderr: /weak key: RSA of 1024 bits.\n.*:@SECLEVEL=1/ })
  t.match(await atLevel(1), { code: 0 })
})
