import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'

const cwd = scratch(t, {
  a: 'GET /a HTTP/1.1\nHost: x\n',
  b: 'GET /b HTTP/1.1\nHost: x\n',
  'c.http': 'GET http://x/\n',
})

t.test('a flag whose earlier value is dropped gets a warning that shows no value', async (t) => {
  const { stdout, stderr } = await onwire(
    ['-f', 'a', '--file', 'b', '-u', 'me:one', '--basic', 'me:two', '--dry-run'],
    { cwd },
  )
  t.match(stdout, /^GET \/b/)
  t.match(stderr, /warning: --file \(-f\) was given 2 times.*\nwarning: --user \(-u\) was given 2 times/)
  t.notMatch(stderr, /one|two/)
  const run = await onwire(['run', 'c.http', '--dry-run', '--timeout', '1', '--timeout', '2'], { cwd })
  t.match(run.stderr, /--timeout was given 2 times/)
})

t.test('where nothing is dropped there is no warning', async (t) => {
  const args = ['-f', 'a', '-f', 'a', '-H', 'A: 1', '-H', 'B: 2', '--dry-run', '--dry-run']
  t.hasStrict(await onwire(args, { cwd }), { code: 0, stderr: '' })
})
