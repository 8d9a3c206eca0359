import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

async function shop(t, collection = '### orders\nGET {{base}}/orders\n') {
  const reply = { status: 200, body: { items: [{ id: 1, note: 'a' }] } as unknown }
  const server = await httpServer(t, (_, response) => {
    const headers = { 'content-type': 'application/json', 'content-encoding': 'gzip' }
    response.writeHead(reply.status, { ...headers, 'set-cookie': 'sid=cookie-value-1' })
    response.end(gzipSync(JSON.stringify(reply.body)))
  })
  const cwd = scratch(t, { 'api.http': `@base = http://127.0.0.1:${server.port}\n\n${collection}` })
  const folder = join(cwd, 'state/onwire/history')
  const run = (args: string[], env = {}) =>
    onwire(['run', 'api.http', ...args], { cwd, env: { XDG_STATE_HOME: join(cwd, 'state'), ...env } })
  return {
    reply,
    run,
    stored: () =>
      readdirSync(folder)
        .sort()
        .map((name) => join(folder, name)),
  }
}

t.test('--diff shows the status and the shape that changed, and adds nothing', async (t) => {
  const { reply, run, stored } = await shop(t)
  t.match((await run(['--diff', '--history'])).stderr, /no earlier run of these requests/)
  Object.assign(reply, { status: 201, body: { items: [{ id: '1', tags: { a: 1 } }] } })
  const { code, stderr } = await run(['--diff'])
  t.equal(code, 0)
  t.match(
    stderr,
    '  orders  api.http\n    status: 200 → 201\n    shape: $.items[*].id: number → string\n' +
      '    shape: - $.items[*].note (string)\n    shape: + $.items[*].tags (object)\n',
  )
  t.match(stderr, '1 changed, 0 unchanged, 0 new')
  t.equal(stored().length, 1)
})

t.test('entries are private and masked, even with --show-secrets', async (t) => {
  const { reply, run, stored } = await shop(
    t,
    'GET {{base}}/a?api_key=query-value-1\n\n###\n# @no-log\nGET {{base}}/b\nAuthorization: Bearer later-value-1\n',
  )
  reply.body = { password: 'body-value-1', id: 'later-value-1', kept: 'visible' }
  await run(['--history', '--show-secrets'])
  const texts = stored().map((path) => readFileSync(path, 'utf8'))
  t.notMatch(texts.join(), /-value-1/)
  t.same(texts.map((text) => JSON.parse(text).response.body?.includes('visible') ?? null).sort(), [
    null,
    true,
  ])
  t.same(
    stored().map((path) => statSync(path).mode & 0o777),
    [0o600, 0o600],
  )
})

t.test('two processes write at once, and a damaged entry is skipped', async (t) => {
  const { run, stored } = await shop(t)
  await Promise.all([run(['--history']), run(['--history'])])
  const [, newest] = stored()
  t.equal(stored().length, 2)
  writeFileSync(newest, '{"version":1,"time')
  t.match((await run(['--diff'])).stderr, / 0 new\n/)
})

t.test('ONWIRE_HISTORY=off stores nothing, and says so', async (t) => {
  const { run, stored } = await shop(t)
  t.match((await run(['--history'], { ONWIRE_HISTORY: 'off' })).stderr, /this run was not added/)
  t.throws(stored, { code: 'ENOENT' })
})
