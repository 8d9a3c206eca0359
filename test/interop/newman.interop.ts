import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { echo, withNewman, withOnwire } from '../support/newman.ts'
import { everything } from '../support/postman-collection.ts'
import { generated } from '../support/postman-generator.ts'
import { httpServer } from '../support/servers.ts'

t.setTimeout(180_000)

t.test('a collection sends the requests and makes the checks that it does in Newman', async (t) => {
  const sent = []
  const { port } = await httpServer(t, echo(sent))
  const documents = Object.entries(everything(`http://127.0.0.1:${port}`))
  const cwd = scratch(
    t,
    Object.fromEntries(documents.map(([name, each]) => [`${name}.json`, JSON.stringify(each)])),
  )
  const [collection, environment, globals, data] = documents.map(([name]) => join(cwd, `${name}.json`))
  const expected = await withNewman({ collection, environment, globals, data }, sent)
  t.ok(expected.sent.length > 40 && expected.checks.length > 400, 'Newman ran it all')
  t.ok(expected.checks.filter((check) => check.endsWith('failed')).length > 100)

  const imported = await onwire(['import', collection, environment, globals, '-o', 'out/'], { cwd })
  t.equal(imported.code, 0, imported.stderr)
  for (const args of [
    [collection, '-e', environment, '--env-file', globals],
    [join(cwd, 'out'), '-e', 'dev'],
  ]) {
    const actual = await withOnwire([...args, '--iteration-data', data], sent)
    t.strictSame(actual.sent, expected.sent, 'request by request')
    t.strictSame(actual.checks, expected.checks, 'assertion by assertion')
    t.equal(actual.code, 1)
  }
})

for (const seed of [1, 2])
  t.test(`the generated collection ${seed} does what it does in Newman`, async (t) => {
    const sent = []
    const { port } = await httpServer(t, echo(sent))
    const documents = generated(seed, 80, `http://127.0.0.1:${port}`)
    const cwd = scratch(t, {
      'c.json': JSON.stringify(documents.collection),
      'e.json': JSON.stringify(documents.environment),
    })
    const [collection, environment] = [join(cwd, 'c.json'), join(cwd, 'e.json')]
    const expected = await withNewman({ collection, environment }, sent)
    t.ok(expected.sent.length >= 80, 'Newman ran it all')
    await onwire(['import', collection, environment, '-o', 'out/'], { cwd })
    const args = seed % 2 ? [collection, '-e', environment] : [join(cwd, 'out'), '-e', 'dev']
    const actual = await withOnwire(args, sent)
    for (const [index, item] of documents.items.entries()) {
      const of = ({ sent, checks }) => ({
        sent: sent.filter(({ line }) => line.includes(`/n${index}n`)),
        checks: checks.filter((check) => check.startsWith(`n${index}n:`)),
      })
      t.strictSame(of(actual), of(expected), JSON.stringify(item))
    }
  })
