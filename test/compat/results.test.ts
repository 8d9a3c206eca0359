// released/results.json holds what commit ace4baf printed with --json for a run, two TLS targets and a load.
import t from 'tap'
import { onwire } from '../support/cli.ts'
import { released } from './released.ts'

const { run, fleet, load } = released('results')
const merge = (document, ...flags) => onwire(['merge', '-', ...flags], { input: JSON.stringify(document) })

t.test("a run's report opens whole, and gives the other reports", async (t) => {
  const { code, stdout } = await merge(run, '--json')
  t.equal(code, 1)
  t.strictSame(JSON.parse(stdout), { ...run, error: null, shard: null })
  t.match((await merge(run, '--report=junit=-')).stdout, 'tests="2" failures="1"')
  t.match((await merge(run, '--report=html=-')).stdout, /good.*hello.*bad.*500/s)
})

t.test("a fleet's report opens whole, with its expiry", async (t) => {
  const { code, stdout } = await merge(fleet, '--json')
  t.equal(code, 60)
  const { targets, error } = JSON.parse(stdout)
  t.strictSame([targets, error.message], [fleet.targets, '2 of 2 targets failed'])
  const expiry = Date.parse(fleet.targets[0].tls.chain[0].notAfter) / 1000
  t.match((await merge(fleet, '--report=prometheus=-')).stdout, `"} ${expiry}\n`)
})

t.test('a load had no histograms, and says so', async (t) => {
  t.match(await merge(load), { code: 2, stderr: 'has percentiles but no histograms' })
})
