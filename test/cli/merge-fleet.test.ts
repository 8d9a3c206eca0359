import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { localhostPki, selfSigned } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { freePort, httpServer } from '../support/servers.ts'

const { ca, server } = await localhostPki()
const serve = async (tls) => `localhost:${(await httpServer(t, () => {}, { tls })).port}`
const good = await serve(server)
const hosts = [
  good,
  await serve(await selfSigned()),
  `127.0.0.1:${await freePort()}`,
  `${good} sni=other.test`,
]
const cwd = scratch(t, { all: hosts.join('\n'), fewer: hosts.slice(1).join('\n') })
const inspect = (list, ...flags) => onwire(['--targets', list, '--ca-cert', ca.certFile, ...flags], { cwd })
const shard = async (list, index) => (await inspect(list, '--json', `--shard=${index}/2`)).stdout
const reports = (name) => ['junit', 'prometheus'].map((format) => `--report=${format}=${name}.${format}`)
const lines = (text) =>
  text
    .replace(/^onwire_tls_report.*/m, '')
    .split('\n')
    .sort()

t.test('the shards of a list merge into the report on all of it', async (t) => {
  const shards = [await shard('all', 1), await shard('all', 2)]
  t.strictSame(
    shards.map((each) => JSON.parse(each).targets.length),
    [2, 2],
  )
  const whole = await inspect('all', ...reports('whole'))
  const merged = await onwire(['merge', '-', ...reports('merged')], { cwd, input: shards.join('') })
  t.match(merged, { code: 60, stderr: '3 of 4 targets failed' })
  t.strictSame(lines(merged.stdout), lines(whole.stdout))
  for (const format of ['junit', 'prometheus']) {
    const [ours, theirs] = ['merged', 'whole'].map((name) =>
      lines(readFileSync(join(cwd, `${name}.${format}`), 'utf8')),
    )
    t.strictSame(ours, theirs, format)
  }
  const input = shards[0] + (await shard('fewer', 2))
  t.match(await onwire(['merge', '-'], { input }), { code: 2, stderr: 'shards of different jobs' })
  t.match(await inspect('all', '--shard=5/5'), { code: 2, stderr: 'the selection has 4 targets' })
})
