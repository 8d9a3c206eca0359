import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { echo, withNewman, withOnwire } from '../support/newman.ts'
import { everything } from '../support/postman-collection.ts'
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
