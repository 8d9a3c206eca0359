import { join } from 'node:path'
import t from 'tap'
import { campaign, type Plan } from '../scripts/fuzz/campaign.ts'
import { sources } from '../scripts/fuzz/catalogue.ts'
import { scratch } from './support/cli.ts'

const quick: Plan = { seed: 1, count: 500, patienceMs: 30_000 }
const module = new URL('support/planted-faults.ts', import.meta.url).href

async function found(name: string, plan: Partial<Plan> = {}): Promise<string[]> {
  const { faults } = await campaign({ module, name }, { ...quick, ...plan })
  return faults.map(({ kind }) => kind)
}

for (const source of sources) {
  t.test(`${source.name} gives a result or an error of ours`, async (t) => {
    const { inputs, faults } = await campaign(source, quick)
    t.equal(inputs, quick.count)
    t.strictSame(
      faults.map(({ kind, detail }) => detail || kind),
      [],
      `as in: npm run fuzz -- ${source.name} --seed ${quick.seed}`,
    )
  })
}

t.test('the fuzzer finds planted faults, and takes a refusal for none', async (t) => {
  t.strictSame(await found('refusing'), [])
  t.match(await found('throwing'), [/^URIError/])
  t.match(await found('forgetful', { count: 2000 }), [/^AssertionError/])
  t.strictSame(await found('looping', { replay: Buffer.from('%'), patienceMs: 200 }), ['hang'])
})

t.test('a seed gives the same inputs each time', async (t) => {
  const faults = async () => (await campaign({ module, name: 'throwing' }, quick)).faults
  t.strictSame(await faults(), await faults())
})

t.test('an input cannot name a file outside the scratch folder', async (t) => {
  const outside = join(scratch(t, { 'a.txt': 'a' }), 'a.txt')
  t.match(await found('prying', { replay: Buffer.from('body.txt') }), [/^Error/])
  t.strictSame(await found('prying', { replay: Buffer.from(outside) }), [])
})
