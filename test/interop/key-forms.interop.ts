// Keys and bundles as OpenSSL writes them, presented to nginx by curl and by onwire.
import { execFileSync, spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { cleanEnvironment, onwire, scratch } from '../support/cli.ts'
import { nginx } from '../support/nginx.ts'
import { condaProgram } from '../support/programs.ts'
import { freePort } from '../support/servers.ts'

const { ca, server } = await localhostPki()
const me = await ca.issue({ names: ['me'], client: true, rsa: true })
const cwd = scratch(t, { 'me.crt': me.cert, 'me.key': me.key, 'a:b.pem': me.cert + me.key })
const port = await freePort()
await nginx(t, {
  port,
  servers: `server {
    listen 127.0.0.1:${port} ssl;
    ssl_certificate ${server.certFile};
    ssl_certificate_key ${server.keyFile};
    ssl_client_certificate ${ca.certFile};
    ssl_verify_client on;
    return 200 $ssl_client_s_dn;
  }`,
})
const target = [`https://localhost:${port}/`, '--cacert', ca.certFile]
const phrase = 'pä:ss'
const openssl = (line) => execFileSync(condaProgram('openssl'), line.split(' '), { cwd, stdio: 'pipe' })
const send = (...args) => onwire([...target, '--body', ...args], { cwd })
const curl = (...args) =>
  spawnSync('curl', ['-s', ...target, ...args], { cwd, env: cleanEnvironment(), encoding: 'utf8' }).stdout
const wrong = { code: 58, stderr: /passphrase for \S+ is wrong/ }

t.test('a bundle opens with its passphrase, and with no other', async (t) => {
  for (const options of [
    '-nomac',
    '-nomac -certpbe aes-256-cbc',
    '-pbmac1_pbkdf2',
    '-macalg sha3-256 -keypbe NONE -certpbe NONE',
    '-keypbe camellia-256-cbc -certpbe camellia-128-cbc',
    '-keypbe aria-256-cbc -certpbe aria-128-cbc',
    '-keypbe PBE-SHA1-2DES -certpbe PBE-SHA1-3DES',
  ]) {
    openssl(`pkcs12 -export -in me.crt -inkey me.key -out me.p12 -passout pass:${phrase} ${options}`)
    t.match(await send('--cert', `me.p12:${phrase}`), { stdout: 'CN=me' }, options)
    t.match(await send('--cert', 'me.p12:no'), wrong, options)
  }
})

t.test('what curl takes, onwire takes', async (t) => {
  openssl('x509 -in me.crt -trustout -addtrust clientAuth -out trusted.crt')
  openssl(`pkcs8 -topk8 -in me.key -scrypt -passout pass:${phrase} -out scrypt.key`)
  openssl('pkey -in me.key -outform DER -out der.key')
  writeFileSync(join(cwd, 'old.crt'), me.cert.replaceAll(' CERTIFICATE', ' X509 CERTIFICATE'))
  for (const line of [
    '--cert trusted.crt --key me.key',
    '--cert old.crt --key me.key',
    `--cert me.crt:${phrase} --key scrypt.key`,
    '--cert me.crt --key der.key --key-type DER',
    '--cert a\\:b.pem',
  ]) {
    const args = line.split(' ')
    const viaCurl = await onwire(['curl', '-sS', ...target, ...args], { cwd })
    t.strictSame([curl(...args), (await send(...args)).stdout, viaCurl.stdout], Array(3).fill('CN=me'), line)
  }
})

t.test('a right passphrase is not blamed for a retired cipher or a damaged file', async (t) => {
  const saved = `-in me.key -out bad.key -passout pass:${phrase} -provider legacy -provider default`
  const attempt = () => send('--cert', 'me.crt', '--key', 'bad.key', '--pass', phrase)
  for (const command of [
    'pkcs8 -topk8 -v1 PBE-MD5-DES',
    'pkcs8 -topk8 -v1 PBE-SHA1-RC2-40 -outform DER',
    'rsa -traditional -des',
    'pkcs12 -export -legacy -nocerts -keypbe PBE-SHA1-RC2-40 -inkey me.key',
  ]) {
    openssl(`${command} ${saved}`)
    t.match(await attempt(), { code: 58, stderr: /legacy cipher/ }, command)
  }
  for (const command of ['pkcs8 -topk8', 'rsa -traditional -aes128']) {
    openssl(`${command} ${saved}`)
    t.match(await attempt(), { stdout: 'CN=me' }, command)
    t.match(await send('--cert', 'me.crt:no', '--key', 'bad.key'), wrong, command)
    writeFileSync(join(cwd, 'bad.key'), readFileSync(join(cwd, 'bad.key')).subarray(0, 900))
    t.match(await attempt(), { code: 58, stderr: /is damaged/ }, command)
  }
})
