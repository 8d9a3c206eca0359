import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { freePort, httpServer } from '../support/servers.ts'

const server = await httpServer(t, ({ url }, response) => {
  response.writeHead(url === '/bad' ? 500 : 200, {
    'Content-Encoding': 'gzip',
    'X-Name': Buffer.from('Zoë').toString('latin1'),
  })
  response.end(gzipSync(`<b>${url}</b>`))
})
const request = (name, path) =>
  `# @name ${name}\n# @expect status == 200\nGET ${server.url}${path}\nAuthorization: Bearer hunter2hunter2\n`
const operation = { get: { responses: { 200: { description: '' }, 404: { description: '' } } } }
const cwd = scratch(t, {
  'api/a.http': request('one', '/a'),
  'api/b.http': request('two', '/bad'),
  'api/c.http': `${request('three', '/a')}\n###\n${request('four', '/c')}`,
  'api/d.http': `# @name five\nGET http://127.0.0.1:${await freePort()}/\n`,
  'spec.json': JSON.stringify({
    openapi: '3.0.0',
    info: { title: 'a', version: '1' },
    paths: { '/a': operation, '/bad': operation, '/unused': operation },
  }),
})
const read = (name) => readFileSync(join(cwd, name), 'utf8')
const save = (name, text) => writeFileSync(join(cwd, name), text)
const run = (...flags) => onwire(['run', 'api', '--coverage', 'spec.json', ...flags], { cwd })
const merge = (...args) => onwire(['merge', ...args], { cwd })
for (const index of [1, 2, 3]) save(`${index}.json`, (await run('--shard', `${index}/3`, '--json')).stdout)

t.test('the shards of a run give the verdict, the order and the coverage of the whole', async (t) => {
  const { code, stdout } = await merge('3.json', '1.json', '2.json', '--json')
  t.equal(code, 1)
  const { passed, totals, files, coverage, shard } = JSON.parse(stdout)
  t.strictSame([passed, shard], [false, null])
  t.match(totals, { requests: 5, passed: 3, failed: 1, errors: 1, checks: 4 })
  t.strictSame(
    files.map(({ file }) => file),
    ['a', 'b', 'c', 'd'].map((name) => join('api', `${name}.http`)),
  )
  t.strictSame(coverage.totals, { operations: { covered: 2, total: 3 }, statuses: { covered: 1, total: 6 } })
  t.match(coverage.operations, [
    { count: 2 },
    { count: 1, undocumented: [{ status: 500, count: 1 }] },
    { count: 0 },
  ])
  save('whole.json', stdout)
  t.equal((await merge('whole.json', '--json')).stdout, stdout, 'a merged result can be merged')
})

t.test('every report is made from the saved results', async (t) => {
  const formats = ['junit', 'tap', 'markdown', 'har', 'html']
  const { stdout } = await merge(
    '1.json',
    '2.json',
    '3.json',
    ...formats.map((each) => `--report=${each}=out/${each}`),
  )
  t.match(
    stdout,
    /✗ two +500 .*expected: 200\n +actual: +500\n.*<b>\/bad<\/b>.*FAIL +3 passed, 1 failed, 1 error/s,
  )
  t.match(read('out/junit'), /<testsuites name="onwire" tests="5" failures="1" errors="1"/)
  t.match(read('out/junit'), /response: 500 Internal Server Error\n\n +&lt;b&gt;\/bad/)
  t.match(read('out/tap'), /^1\.\.5\nok 1 .*one\nnot ok 2 /m)
  t.match(read('out/markdown'), '**3 passed, 1 failed, 1 error.**')
  t.match(read('out/html'), /X-Name:<\/span> Zoë.*&lt;b&gt;\/a&lt;\/b&gt;/s)
  const [entry] = JSON.parse(read('out/har')).log.entries
  const [saved] = JSON.parse(read('1.json')).files[0].requests
  t.equal(entry.response.content.text, '<b>/a</b>')
  t.strictSame([entry.startedDateTime, entry.time], [saved.startedAt, saved.exchanges[0].timing.total])
  for (const name of [...formats.map((each) => `out/${each}`), '2.json'])
    t.notMatch(read(name), 'hunter2', name)
})

t.test('results may follow each other on stdin, however they were saved', async (t) => {
  const compact = `${JSON.stringify(JSON.parse(read('2.json')))}\n`
  const text = `\ufeff${read('1.json')}\n${compact}${read('3.json')}`.replaceAll('\n', '\r\n')
  const { stdout } = await onwire(['merge', '-', '--json'], { input: Buffer.from(text, 'utf16le') })
  t.equal(JSON.parse(stdout).totals.requests, 5)
})

t.test('what is not the whole of one job is refused', async (t) => {
  const first = JSON.parse(read('1.json'))
  save(
    'other.json',
    (await run('--shard', '3/3', '--json', '--name=one', '--name=two', '--name=four')).stdout,
  )
  save('half.json', (await run('--shard', '1/2', '--json')).stdout)
  save('plain.json', (await run('--json')).stdout)
  save('failed.json', (await run('--shard', '5/5', '--json')).stdout)
  save('send.json', (await onwire([server.url, '--json'])).stdout)
  save('cut.json', read('1.json').slice(0, 500))
  save('mixed.json', `warning: something\n${read('1.json')}`)
  save('empty.json', '')
  save('later.json', JSON.stringify({ ...first, version: 2 }))
  save(
    'damaged.json',
    JSON.stringify({ ...first, shard: null, files: [{ ...first.files[0], requests: [{}] }] }),
  )
  for (const [args, message] of [
    ['1.json 3.json', 'shard 2/3 is missing'],
    ['2.json', 'shards 1, 3 of 3 are missing'],
    ['1.json 2.json 3.json 2.json', 'shard 2/3 is repeated'],
    ['1.json 2.json other.json', '1.json and other.json are shards of different jobs'],
    ['1.json half.json', '1.json is shard 1/3, but half.json is shard 1/2'],
    ['plain.json 1.json', 'plain.json is no shard, but 1.json is shard 1/3'],
    ['plain.json plain.json', 'hold the same result'],
    ['failed.json', 'failed.json holds no result: its command failed\n  It said: shard 5/5 is empty'],
    ['send.json', 'send.json is not the result of a load'],
    ['cut.json', 'The result is cut short'],
    ['mixed.json', 'It holds the line "warning: something"'],
    ['empty.json', 'empty.json is empty'],
    ['later.json', 'a later release'],
    ['damaged.json', "/files/0/requests/0 must have required property 'name'"],
    ['plain.json --threshold failed==0', '--threshold judges a load'],
    ['plain.json --report prometheus=x', 'the formats are junit, json'],
    ['plain.json --report json=plain.json', 'it is in use'],
  ]) {
    const { code, stdout, stderr } = await merge(...args.split(' '))
    t.strictSame([code, stdout], [2, ''], args)
    t.match(stderr, message)
  }
})

t.test('a shard that was interrupted fails the whole', async (t) => {
  const error = {
    code: 'interrupted',
    phase: null,
    message: 'interrupted',
    hint: null,
    evidence: [],
    place: null,
  }
  save('stopped.json', JSON.stringify({ ...JSON.parse(read('3.json')), error }))
  t.equal((await merge('1.json', '2.json', 'stopped.json')).code, 130)
})
