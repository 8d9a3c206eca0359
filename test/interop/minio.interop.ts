import { createHash, randomBytes } from 'node:crypto'
import t from 'tap'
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

t.test('MinIO refuses a wrong key', async (t) => {
  const { code, stdout, stderr } = await s3('/bucket', [], { ...keys, AWS_SECRET_ACCESS_KEY: 'not-the-key' })
  t.not(code, 0)
  t.match(stdout + stderr, /SignatureDoesNotMatch|403/)
})
