import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch, start } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

/** It answers 503 to the requests that `fails` picks by their number. */
async function counter(t, fails = (_number) => false) {
  const seen = { requests: [], sockets: new Set() }
  const server = await httpServer(t, (request, response) => {
    seen.sockets.add(request.socket)
    seen.requests.push({ url: request.url, mark: request.headers['x-mark'], time: Date.now() })
    response.statusCode = fails(seen.requests.length) ? 503 : 200
    response.end(response.statusCode === 503 ? '<script>down</script>' : 'ok')
  })
  return { ...server, seen }
}

const words = (text) => text.split(' ')

t.test('workers send exactly the count, on exactly the connections', async (t) => {
  const { target, seen } = await counter(t, (number) => number % 100 === 0)
  const { code, stdout } = await onwire(
    [target, ...words('--repeat 1001 --concurrency 7 --workers 3 --by status --json')],
    {
      input: 'GET /piped HTTP/1.1\nHost: h\nX-Mark: 1\n',
    },
  )
  const { repeat, exchanges } = JSON.parse(stdout)
  t.equal(code, 22)
  t.match(repeat, { runs: 1001, failed: 10, connections: seen.sockets.size, statuses: { 200: 991, 503: 10 } })
  t.strictSame([seen.requests.length, seen.sockets.size, exchanges.length], [1001, 7, 10])
  t.ok(
    seen.requests.every(({ url, mark }) => url === '/piped' && mark === '1'),
    'each thread has stdin',
  )
  t.strictSame([repeat.timing.total.count, repeat.groups.map(({ runs }) => runs)], [1001, [991, 10]])
  t.equal(
    repeat.timeline.reduce((sum, { runs }) => sum + runs, 0),
    1001,
  )
})

t.test('workers share a rate, and the users of a collection', async (t) => {
  const { url, seen } = await counter(t)
  const paced = await onwire([url, ...words('--repeat 41 --rate 200 --workers 2 --json')])
  t.strictSame([JSON.parse(paced.stdout).repeat.runs, seen.requests.length], [41, 41])
  const cwd = scratch(t, { 'a.http': `GET ${url}/a\n\n###\n# @expect status == 201\nGET ${url}/b\n` })
  const { stdout } = await onwire(words('run a.http --repeat 30 --concurrency 4 --workers 2 --json'), { cwd })
  const { repeat, failures, error } = JSON.parse(stdout)
  t.match(repeat, {
    passes: 30,
    runs: 60,
    requests: [
      { runs: 30, failed: 0 },
      { runs: 30, failed: 30 },
    ],
  })
  t.strictSame([failures.length, error.message, seen.requests.length], [30, '30 of 60 requests failed', 101])
})

t.test(
  'workers and shards go round the addresses of a name together',
  { skip: process.platform !== 'linux' },
  async (t) => {
    const { port } = await httpServer(t, (_, response) => response.end())
    await httpServer(t, (_, response) => response.end(), { host: '127.0.0.2', port })
    const load = words(
      `http://two.test:${port}/ --resolve two.test:${port}:127.0.0.1,127.0.0.2 --duration 200ms --json`,
    )
    const shards = [await onwire([...load, '--shard=1/2']), await onwire([...load, '--shard=2/2'])]
    const merged = await onwire(words('merge - --json'), {
      input: shards.map(({ stdout }) => stdout).join(''),
    })
    for (const { stdout, stderr } of [
      merged,
      await onwire([...load.map((word) => word.replace('200ms', '1500ms')), '--workers=2']),
    ]) {
      t.strictSame(
        JSON.parse(stdout).repeat.addresses.map(({ connections }) => connections),
        [1, 1],
      )
      t.notMatch(stderr, 'got no connection')
    }
  },
)

t.test('Ctrl+C stops every worker, and reports what they all did', async (t) => {
  const busy = new EventTarget()
  const { url, seen } = await counter(
    t,
    () => seen.sockets.size === 2 && seen.requests.length > 50 && !busy.dispatchEvent(new Event('both')),
  )
  const running = start(t, [url, ...words('--duration 60s --workers 2 --json')])
  await once(busy, 'both')
  running.child.kill('SIGINT')
  const { code, stdout } = await running.done
  const { repeat, error } = JSON.parse(stdout)
  t.strictSame([code, error.message], [130, `interrupted (after ${repeat.runs} runs)`])
  t.ok(repeat.runs >= seen.requests.length - 2, `${repeat.runs} of ${seen.requests.length}`)
})

t.test('shards add up to the load, and merge judges the whole', async (t) => {
  const { url, seen } = await counter(t, (number) => number <= 2)
  const cwd = scratch(t)
  const load = [
    url,
    ...words('--repeat 100 --concurrency 4 --json --threshold runs==100 --threshold failed<3%'),
  ]
  const shards = []
  for (const index of [1, 2, 3]) {
    const { code, stdout, stderr } = await onwire([...load, '--shard', `${index}/3`])
    writeFileSync(join(cwd, `${index}.json`), stdout)
    t.match(stderr, 'only onwire merge can judge runs==100')
    shards.push({ code, ...JSON.parse(stdout).repeat })
  }
  t.match(shards, [
    { code: 1, runs: 34, connections: 2 },
    { code: 0, runs: 33, connections: 1 },
    { code: 0, runs: 33, connections: 1 },
  ])
  t.equal(seen.requests.length, 100)
  const merge = (text) => onwire(words(`merge ${text}`), { cwd })
  const { code, stdout } = await merge(
    '2.json 3.json 1.json --json --report junit=j.xml --report html=r.html',
  )
  const { repeat } = JSON.parse(stdout)
  t.equal(code, 0)
  t.match(repeat, {
    runs: 100,
    failed: 2,
    thresholds: [
      { actual: 100, passed: true },
      { actual: 2, passed: true },
    ],
  })
  t.equal(repeat.timing.total.max, Math.max(...shards.map(({ timing }) => timing.total.max)))
  t.match(readFileSync(join(cwd, 'j.xml'), 'utf8'), 'tests="3" failures="0"')
  t.match(readFileSync(join(cwd, 'r.html'), 'utf8'), '&lt;script&gt;down')
  const missed = await merge('1.json 2.json 3.json --threshold total.max<0.001ms')
  t.match(missed, { code: 1, stdout: /^100 runs on 4 connections.*✗ total\.max/s })
  t.ok(missed.stdout.split('\n').every((line) => line.length <= 80))
  t.match(await merge('1.json 3.json'), { code: 2, stderr: 'shard 2/3 is missing' })
  writeFileSync(join(cwd, '3.json'), (await onwire([...load, '--shard=3/3', '--by=status'])).stdout)
  t.match(await merge('1.json 2.json 3.json'), { code: 2, stderr: 'different jobs' })
})

t.test('percentiles come from all the times, and loads that ran apart are pointed out', async (t) => {
  const { url } = await counter(t)
  const saved = JSON.parse((await onwire([url, '--repeat=1', '--json'])).stdout)
  const { measurement } = saved.repeat
  const part = (count, micros, laterMs) => {
    const total = { min: micros, max: micros, sum: micros * count, times: `${micros}*${count}` }
    const tally = { ...measurement.tally, runs: count, histograms: { total } }
    const own = {
      ...measurement,
      tally,
      startedAt: measurement.startedAt + laterMs,
      activeMs: 1000,
      durationMs: 1000,
    }
    return `${JSON.stringify({ ...saved, repeat: { ...saved.repeat, measurement: own } })}\n`
  }
  const { stdout, stderr } = await onwire(words('merge - --json'), {
    input: part(980, 1000, 0) + part(20, 900_000, 1000),
  })
  t.match(JSON.parse(stdout).repeat, {
    requestsPerSecond: 500,
    timing: { total: { median: 1, p95: 1, p99: 900 } },
  })
  t.match(stderr, 'the loads started up to 1s apart')
  const input = JSON.stringify({ ...saved, repeat: { ...saved.repeat, measurement: undefined } })
  t.match(await onwire(words('merge -'), { input }), { code: 2, stderr: 'percentiles cannot be merged' })
})

t.test('the shards of a ramp send what the whole would, and merge to its levels', async (t) => {
  const { url, seen } = await counter(t)
  let input = ''
  for (const shard of ['1/2', '2/2'])
    input += (await onwire([url, ...words(`--duration 300ms --rate 0..100 --shard ${shard} --json`)])).stdout
  const { repeat } = JSON.parse((await onwire(words('merge - --json'), { input })).stdout)
  t.match(repeat, { runs: 15 - repeat.unsent, ramp: { from: 0, to: 100 } })
  t.equal(seen.requests.length, repeat.runs)
})

t.test('--start-at holds the load, and says when it is too late for that', async (t) => {
  const { url, seen } = await counter(t)
  const at = new Date(Date.now() + 700)
  await onwire([url, '--repeat=2', '--workers=2', '--start-at', at.toISOString()])
  t.ok(seen.requests.length === 2 && seen.requests.every(({ time }) => time >= at.getTime() - 2))
  t.match(await onwire([url, '--repeat=1', '--start-at=1000000000']), { code: 0, stderr: '[late-start]' })
})

t.test('JUnit has a test for each threshold, and one for the rest of the verdict', async (t) => {
  const { url } = await counter(t, () => true)
  const junit = async (...flags) => (await onwire([url, '--repeat=3', '--report=junit=-', ...flags])).stdout
  t.match(
    await junit('--threshold=runs > 1', '--threshold=failed < 1'),
    /^<\?xml.*tests="3" failures="1".*name="failed &lt; 1".*<failure message="failed &lt; 1 \(3\)"/s,
  )
  t.match(await junit('--threshold=runs > 1'), /name="the load".*<failure message="the server answered 503/s)
})

t.test('what cannot be shared out is refused before anything is sent', async (t) => {
  const { url, seen } = await counter(t)
  for (const [flags, message] of [
    ['--repeat 9 --workers 0', '--workers'],
    ['--repeat 9 --workers 3 --concurrency 2', '3 workers cannot share 2 connections'],
    [
      '--repeat 9 --workers 2 --shard 1/2 --concurrency 3',
      '2 shards of 2 workers cannot share 3 connections',
    ],
    ['--repeat 9 --workers 2 -w x', 'contradict'],
    ['--repeat 2 --shard 3/3', 'shard 3/3 is empty: the load has 2 runs'],
    ['--repeat 9 --shard 0/3', 'I from 1 to N'],
    ['--shard 1/3', 'cannot be used without'],
    ['--repeat 9 --start-at 2030-01-01T09:00', 'has no time zone'],
    ['--repeat 9 --start-at 2020-02-30T09:00Z', 'takes a date and time'],
    ['--repeat 9 --start-at 9999999999', 'over a week away'],
    ['--repeat 9 --report tap=x', 'the formats are html, junit'],
    ['--repeat 9 --report html=- --json', 'cannot both take stdout'],
  ])
    t.match(await onwire([url, ...words(flags)]), { code: 2, stderr: message }, flags)
  await onwire([url])
  t.equal(seen.requests.length, 1)
})
