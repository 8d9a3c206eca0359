import { createHash, randomBytes } from 'node:crypto'
import t from 'tap'
import { caddy } from '../support/caddy.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { condaProgram } from '../support/programs.ts'
import { freePort } from '../support/servers.ts'

const keys = { AWS_ACCESS_KEY_ID: 'onwire-test', AWS_SECRET_ACCESS_KEY: randomBytes(20).toString('hex') }
const upload = randomBytes(3 << 20)
const folder = scratch(t, { upload })
const address = `127.0.0.1:${await freePort()}`
await daemon(t, {
  command: condaProgram('minio'),
  args: ['server', 'data', '--address', address],
  folder,
  ready: /API: http/,
  env: {
    MINIO_ROOT_USER: keys.AWS_ACCESS_KEY_ID,
    MINIO_ROOT_PASSWORD: keys.AWS_SECRET_ACCESS_KEY,
    MINIO_BROWSER: 'off',
    MINIO_UPDATE: 'off',
  },
})

const s3 = (path, args = [], env = keys) =>
  onwire([`http://${address}${path}`, '--aws-sigv4', 'us-east-1/s3', '--fail', '--body', ...args], {
    env,
    cwd: folder,
  })
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')

t.test('MinIO accepts what is signed', async (t) => {
  t.match(await s3('/bucket', ['-X', 'PUT', '--retry', '10']), { code: 0 })
  for (const key of ['a%20b', 'a=b&c', 'a%2Bb', 'caf%C3%A9/~(1)', '100%25']) {
    t.match(
      await s3(`/bucket/${key}`, ['-X', 'PUT', '-d', key, '-H', 'X-Amz-Meta-Note: two  spaces']),
      { code: 0 },
      key,
    )
    t.match(await s3(`/bucket/${key}`), { code: 0, stdout: key }, key)
  }
  t.match(await s3('/bucket?prefix=a%20&list-type=2&delimiter=/'), { code: 0, stdout: '<Key>a b</Key>' })
  t.match(await s3('/bucket?location'), { code: 0 })
  t.match(await s3('/bucket/large', ['-X', 'PUT', '--body-file', 'upload']), { code: 0 })
  t.equal(sha256((await s3('/bucket/large')).bytes), sha256(upload))
})

t.test('MinIO accepts odd requests on every protocol, through Caddy', async (t) => {
  const [{ ca, server: certificate }, port] = [await localhostPki(), await freePort()]
  await caddy(t, { port, certificate, site: `reverse_proxy ${address}` })
  const origin = `https://localhost:${port}`
  const put = (rest, target = '/bucket/odd') => `PUT ${target} HTTP/1.1\r\nHost: localhost:${port}\r\n${rest}`
  const body = 'Content-Length: 2\r\n\r\nok'
  for (const protocol of ['--http1.1', '--http2', '--http3']) {
    const send = (input, ...more) =>
      onwire([origin, protocol, '--ca-cert', ca.certFile, '--aws-sigv4', 'us-east-1/s3', '--fail', ...more], {
        env: keys,
        input,
      })
    for (const input of [
      put(`Cookie: a=1\r\nCookie: b=2\r\n${body}`),
      put(`X-Amz-Meta-A: 1\r\nX-Amz-Meta-A: 2\r\nX-Empty:\r\nX-Fold: a\r\n b\r\n${body}`),
      put(`Connection: X-Hop\r\nX-Hop: 1\r\nTE: trailers\r\nExpect: 100-continue\r\n${body}`),
      put(body, `https://127.0.0.1:${port}/bucket/odd`),
      ...(protocol === '--http1.1' ? [put(`${body}\r\n`)] : []),
    ])
      t.match(await send(input, '-f', '-'), { code: 0 }, `${protocol} ${JSON.stringify(input)}`)
    t.match(
      await send(undefined, '--repeat', '40', '--concurrency', '8'),
      { code: 0 },
      `${protocol} under load`,
    )
  }
})

t.test('a presigned URL that is signed again gets a warning', async (t) => {
  t.match((await s3('/bucket/large?X-Amz-Signature=00')).stderr, 'the URL is presigned')
})

t.test('MinIO refuses a wrong key', async (t) => {
  const { code, stdout, stderr } = await s3('/bucket', [], { ...keys, AWS_SECRET_ACCESS_KEY: 'not-the-key' })
  t.not(code, 0)
  t.match(stdout + stderr, /SignatureDoesNotMatch|403/)
})
