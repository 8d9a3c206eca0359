import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

async function project(t, files) {
  const paths: string[] = []
  const { url } = await httpServer(
    t,
    (request, response) => response.end(JSON.stringify({ n: `v/${paths.push(request.url ?? '')}` })),
    { optional: true },
  )
  const cwd = scratch(t, files)
  const run = async (args) => {
    const from = paths.length
    const result = await onwire(['run', '--base', url, '--state', 's.json', ...args.split(' ')], { cwd })
    return { ...result, paths: paths.slice(from).join(' ') }
  }
  return { cwd, run, file: join(cwd, 's.json') }
}

const login = `# @name login
# @capture token = body.n
GET /login

> {% client.global.set("made", response.body.n ?? JSON.parse(response.body).n) %}
###
# @name me
GET /me/{{token}}/{{made}}`

t.test('captures and globals last, with their escaping, for their own environment', async (t) => {
  const { run, file } = await project(t, { 'a.http': login, 'b.http': 'GET /b/{{token}}', 'prod.env': 'a=1' })
  t.equal((await run('a.http --name me')).paths, '/login /me/v%2F1/v/1')
  if (process.platform !== 'win32') t.equal(statSync(file).mode & 0o777, 0o600)
  const { values, ...head } = JSON.parse(readFileSync(file, 'utf8'))
  const origin = { environment: null, environmentFiles: [], file: 'a.http', overrides: {}, inputs: {} }
  t.match(values[0].server, /^[\da-f]{16}$/)
  t.same(
    { ...head, values: values.map(({ server, servers, ...rest }) => rest) },
    {
      format: 'onwire-state',
      version: 2,
      values: [
        { ...origin, name: 'token', value: 'v/1', type: 'string', source: 'capture' },
        { ...origin, name: 'made', value: 'v/1', type: 'string', source: 'script' },
      ],
    },
  )
  t.equal((await run('a.http --name me')).paths, '/me/v%2F1/v/1')
  t.equal((await run('b.http --var token=x')).paths, '/b/x')
  t.equal((await run('a.http --name me -e prod')).paths, '/login /me/v%2F5/v/5')
  t.equal((await run('a.http --name login')).paths, '/login')
  t.equal((await run('b.http')).paths, '/b/v%2F7')
})

t.test(
  "a file never takes another's value for a name that it captures, and a failed capture forgets",
  async (t) => {
    const crud = (name, path) =>
      `# @name make\n# @capture id = body.${path}\nGET /${name}\n###\n# @name use\nGET /${name}/{{id}}`
    const { run, cwd } = await project(t, { 'a.http': crud('a', 'n'), 'b.http': crud('b', 'n') })
    await run('a.http b.http --name make --jobs 1')
    t.equal((await run('a.http b.http --name use')).paths, '/a/v%2F1 /b/v%2F2')
    writeFileSync(join(cwd, 'a.http'), crud('a', 'nope'))
    t.equal((await run('a.http --name make')).code, 1)
    t.equal((await run('a.http --name use')).paths, '/a')
  },
)

t.test('what is not a usable state is left alone, and nothing is sent', async (t) => {
  const { run, file } = await project(t, { 'a.http': login })
  t.equal((await run('a.http --dry-run')).code, 0)
  t.notOk(existsSync(file))
  for (const [text, stderr] of [
    ['{"name": "package"}', /not a state file/],
    ['{"format": "onwire-state", "version": 3}', /version 3, and this onwire reads 2/],
    ['{"format": "onwire-state", "version": 2, "values": [{"name": "a"}]}', /damaged/],
    ['{"format": "onwire-state", "version": 1, "values": [null]}', /damaged/],
  ] as const) {
    writeFileSync(file, text)
    t.match(await run('a.http'), { code: 2, stderr, paths: /^$/ })
    t.equal(readFileSync(file, 'utf8'), text)
  }
  writeFileSync(file, '')
  t.match(await run('a.http --report json=s.json'), { code: 2, stderr: /in use/ })
  t.match(await run('a.http --state no/s.json'), { code: 23, paths: /^$/ })
  t.equal((await run('a.http')).code, 0)
  if (process.platform !== 'win32') t.equal(statSync(file).mode & 0o777, 0o600)
})
