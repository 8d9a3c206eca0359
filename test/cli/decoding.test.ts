import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t, { type Test } from 'tap'
import { dockerFrame, sampleText, sampleZstd } from '../support/bodies.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const serving = async (t: Test, headers: Record<string, string>, body: Buffer | string) =>
  (await httpServer(t, (_, response) => response.writeHead(200, headers).end(body))).url
const gzip = { 'Content-Encoding': 'gzip' }
const zipped = gzipSync(sampleText)

t.test('a pipe gets the exact body, even with FORCE_COLOR', async (t) => {
  const env = { FORCE_COLOR: '1' }
  t.same((await onwire([await serving(t, gzip, zipped), '--body'], { env })).bytes, zipped)
  const url = await serving(t, { 'Content-Type': 'application/json' }, '{"a":"\x1b"}')
  t.equal((await onwire([url, '--body'], { env })).stdout, '{"a":"\x1b"}')
})

t.test('--decompress decodes into a pipe and a file', async (t) => {
  t.equal((await onwire([await serving(t, gzip, zipped), '--body', '--decompress'])).stdout, sampleText)
  const cwd = scratch(t)
  await onwire([await serving(t, { 'Content-Encoding': 'zstd' }, sampleZstd), '--decompress', '-o', 'out'], {
    cwd,
  })
  t.equal(readFileSync(join(cwd, 'out'), 'utf8'), sampleText)
})

t.test('a body that cannot be decoded exits 8 and leaves no file', async (t) => {
  const cwd = scratch(t)
  for (const [headers, body] of [
    [gzip, zipped.subarray(0, -3)],
    [gzip, 'plain text'],
    [{ 'Content-Encoding': 'compress' }, 'x'],
  ] as const) {
    const result = await onwire([await serving(t, headers, body), '--decompress', '-o', 'out'], { cwd })
    t.match(result, { code: 8, stderr: /^error: .*Content-Encoding/ })
  }
  t.same(readdirSync(cwd), [])
})

t.test('HEAD and --max-bytes are not mistaken for damage', async (t) => {
  const url = await serving(t, gzip, zipped)
  t.match(await onwire([url, '--decompress', '-X', 'HEAD']), { code: 0, stderr: /^$/ })
  t.match(await onwire([url, '--decompress', '--body', '--max-bytes', '30']), { code: 0, stdout: /^line 0/ })
})

t.test('Docker frames bring a hint, and --docker-stream splits them', async (t) => {
  const body = Buffer.concat([dockerFrame(1, 'out\n'), dockerFrame(2, 'err\n')])
  const url = await serving(t, { 'Content-Type': 'application/vnd.docker.multiplexed-stream' }, body)
  const plain = await onwire([url, '--body'])
  t.same(plain.bytes, body)
  t.match(plain.stderr, 'pass --docker-stream')
  const { stdout, stderr } = await onwire([url, '--body', '--docker-stream'])
  t.same([stdout, stderr], ['out\n', 'err\n'])
})
