import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { createClient } from '../../src/index.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

/** Each POST makes the next id. */
async function api(t, id: number) {
  const seen: string[] = []
  const { url } = await httpServer(
    t,
    ({ method, url, headers }, response) => {
      seen.push([method, url, headers.cookie ?? []].flat().join(' '))
      if (url === '/session') response.setHeader('Set-Cookie', 's=1')
      response.end(JSON.stringify({ id: method === 'POST' ? ++id : 0 }))
    },
    { optional: true },
  )
  return { url, taken: () => seen.splice(0).join(', ') }
}

async function clientFor(t, files: Record<string, string>) {
  const { url, taken } = await api(t, 0)
  const folder = scratch(t, files)
  const client = createClient({ variables: { base: url } })
  t.teardown(() => client.close())
  const run = async (file: string, options = {}) => {
    const result = await client.run(join(folder, file), options)
    return { ...result, sent: taken() }
  }
  return { client, run, taken }
}

const create = '# @name create\n# @capture id = body.id\nPOST {{base}}/orders\n'
const remove = '# @name remove\nDELETE {{base}}/orders/{{id}}\n'
const orders = `${create}###\n${remove}`

for (const [way, text] of Object.entries({
  'a capture': orders,
  '@needs': `${create}###\n# @needs create\n${remove}`,
  'a response': `# @name create\nPOST {{base}}/orders\n###\n${remove.replace('id', 'create.response.body.id')}`,
})) {
  t.test(`a request is not sent again for ${way}, unless it is asked for`, async (t) => {
    const { run } = await clientFor(t, { 'a.http': text })
    t.equal((await run('a.http', { names: ['create'] })).sent, 'POST /orders')
    t.equal((await run('a.http', { names: ['remove'] })).sent, 'DELETE /orders/1')
    t.equal((await run('a.http')).sent, 'POST /orders, DELETE /orders/2')
  })
}

t.test('@needs runs again what left no value, or a cookie that is gone', async (t) => {
  const text = (name: string, line = '') =>
    `# @name ${name}\n${line}POST {{base}}/${name}\n###\n# @name use\n# @needs ${name}\nGET {{base}}/use`
  const { run } = await clientFor(t, {
    'reset.http': text('reset'),
    'session.http': text('session', '# @capture csrf = body.id\n'),
  })
  for (const _ of [1, 2]) {
    t.equal((await run('reset.http', { names: ['use'] })).sent, 'POST /reset, GET /use')
    t.equal((await run('session.http', { names: ['use'] })).sent, 'POST /session, GET /use s=1')
  }
})

t.test('an override hides a value only if it changes its inputs or its server', async (t) => {
  const other = await api(t, 50)
  const { run } = await clientFor(t, {
    'login.http':
      '@user = ada\n# @name in\n# @capture id = body.id\nPOST {{base}}/{{user}}\n###\n# @name me\nGET {{base}}/{{id}}',
    'page.http': 'GET {{base}}/{{id}}/{{page}}',
  })
  await run('login.http', { names: ['in'] })
  t.equal((await run('page.http', { variables: { page: '2' } })).sent, 'GET /1/2')
  t.equal((await run('page.http', { variables: { page: '2', base: other.url } })).ok, false)
  t.equal(other.taken(), '')
  t.equal((await run('login.http', { names: ['me'], variables: { user: 'bob' } })).sent, 'POST /bob, GET /2')
})

t.test('two texts that run under one name are two collections', async (t) => {
  const { client, taken } = await clientFor(t, {})
  await client.runString(orders.replaceAll('orders', 'users'), { names: ['create'] })
  await client.runString(orders, { names: ['remove'] })
  t.equal(taken(), 'POST /users, POST /orders, DELETE /orders/2')
})

t.test('a capture stays among the folders that share its environment files', async (t) => {
  const [one, two] = [await api(t, 0), await api(t, 50)]
  const cwd = scratch(t, {
    'a/.env': `base=${one.url}`,
    'a/1.http': create,
    'a/sub/2.http': remove,
    'b/.env': `base=${two.url}\nid=own`,
    'b/3.http': remove,
    'c/.env': `base=${two.url}`,
    'c/4.http': remove,
  })
  t.match(await onwire(['run', '.'], { cwd }), { code: 2, stdout: /the variable id is not defined/ })
  t.equal(one.taken(), 'POST /orders, DELETE /orders/1')
  t.equal(two.taken(), 'DELETE /orders/own')
  t.match(await onwire(['check', '.'], { cwd }), { code: 1, stdout: /id is not defined.*4\.http/s })
})

t.test('a request to one more host leaves what is remembered', async (t) => {
  const { url, taken } = await api(t, 0)
  const text = orders.replaceAll('{{base}}', url)
  const cwd = scratch(t, { 'a.http': text })
  await onwire(['run', 'a.http', '--state', 's.json', '--name', 'create'], { cwd })
  writeFileSync(join(cwd, 'a.http'), `${text}###\nGET http://other.test/`)
  await onwire(['run', 'a.http', '--state', 's.json', '--name', 'remove'], { cwd })
  t.equal(taken(), 'POST /orders, DELETE /orders/1')
})

t.test('--state keeps the values of each server apart', async (t) => {
  const [staging, production] = [await api(t, 0), await api(t, 50)]
  const ways = {
    '--env-file': (_url: string, name: string) => ['a.http', '--env-file', `${name}.vars`],
    '--var': (url: string) => ['a.http', '--var', `base=${url}`],
    '--base': (url: string) => ['paths.http', '--base', url],
    $processEnv: () => ['process.http'],
    $dotenv: (url: string) => {
      writeFileSync(join(cwd, 'dotenv/.env'), `HOST=${url}`)
      return ['dotenv/a.http']
    },
    $shared: (url: string) => {
      writeFileSync(join(cwd, 'shared/http-client.env.json'), JSON.stringify({ $shared: { host: url } }))
      return ['shared/a.http']
    },
    'an edited host': (url: string) => {
      writeFileSync(join(cwd, 'host.http'), orders.replaceAll('{{base}}', url))
      return ['host.http']
    },
    'an edit': (url: string) => {
      writeFileSync(join(cwd, 'edited.http'), `@base = ${url}\n${orders}`)
      return ['edited.http']
    },
  }
  const cwd = scratch(t, {
    'a.http': orders,
    'dotenv/a.http': orders.replaceAll('base', '$dotenv HOST'),
    'shared/a.http': orders.replaceAll('base', '$shared host'),
    'process.http': `@base = {{$processEnv BASE}}\n${orders}`,
    'paths.http': orders.replaceAll('{{base}}', ''),
    'staging.vars': `base=${staging.url}`,
    'production.vars': `base=${production.url}`,
  })
  for (const [index, [way, flags]] of Object.entries(ways).entries()) {
    const run = (url: string, name: string, request: string) =>
      onwire(['run', ...flags(url, name), '--state', `${index}.json`, '--name', request], {
        cwd,
        env: { BASE: url },
      })
    await run(staging.url, 'staging', 'create')
    const { stderr } = await run(production.url, 'production', 'remove')
    t.equal(production.taken(), `POST /orders, DELETE /orders/${51 + index}`, way)
    t.match(stderr, 'this POST was not selected, and runs because remove needs it')
    await run(staging.url, 'staging', 'remove')
    t.equal(staging.taken(), `POST /orders, DELETE /orders/${1 + index}`, way)
    t.notMatch(readFileSync(join(cwd, `${index}.json`), 'utf8'), '127.0.0.1')
  }
})

t.test('a value does not follow a server that is chosen as the request is made', async (t) => {
  const [staging, production] = [await api(t, 0), await api(t, 50)]
  const cwd = scratch(t, {
    'exec.http': `@base = {{$exec node -p process.env.BASE}}\n${orders}`,
    'lookup.http': `@which = BASE\n@base = {{$processEnv %which}}\n${orders}`,
    'docker.http': orders.replace(/^(POST|DELETE) \{\{base\}\}/gm, '# @docker\n$1 '),
    'postman.http': orders.replace(/^(POST|DELETE)/gm, '# @postman v1\n# @data rows.csv\n$1'),
    'rows.http': orders.replace(/^(POST|DELETE)/gm, '# @data rows.csv\n$1'),
  })
  for (const [index, file] of [
    'exec.http',
    'lookup.http',
    'rows.http',
    'docker.http',
    'postman.http',
  ].entries()) {
    const run = (url: string, name: string) => {
      writeFileSync(join(cwd, 'rows.csv'), `base\n${url}\n`)
      const args = ['run', file, '--allow-exec', '--state', `${index}.json`, '--name', name]
      return onwire(args, {
        cwd,
        env: { BASE: url, DOCKER_HOST: url.replace('http', 'tcp'), PATH: process.env.PATH },
      })
    }
    await run(staging.url, 'create')
    await run(staging.url, 'remove')
    t.equal(staging.taken(), `POST /orders, DELETE /orders/${1 + index}`, file)
    const { stdout, stderr } = await run(production.url, 'remove')
    t.match(stdout + stderr, 'an earlier run gave id')
    // Postman runs no request for a variable, and sends an undefined one as text.
    const anew =
      file === 'postman.http' ? 'DELETE /orders/%7B%7Bid%7D%7D' : `POST /orders, DELETE /orders/${51 + index}`
    t.equal(production.taken(), anew, file)
  }
})

for (const [way, id] of Object.entries({ 'a capture': 'id', 'a response': 'create.response.body.id' }))
  t.test(`${way} from a login host serves an API host, and a row's host after one more login`, async (t) => {
    const other = await api(t, 50)
    const { run } = await clientFor(t, {
      'a.http': `${create}###\n# @name fixed\nGET ${other.url}/{{${id}}}\n###\n# @name row\n# @data rows.csv\nGET {{api}}/{{${id}}}`,
      'rows.csv': `api\n${other.url}\n`,
    })
    const sent: string[] = []
    for (const name of ['create', 'fixed', 'row', 'row'])
      sent.push((await run('a.http', { names: [name] })).sent)
    t.same(sent, ['POST /orders', '', 'POST /orders', ''])
    t.equal(other.taken(), 'GET /1, GET /2, GET /2')
  })

t.test('a value of version 1 lasts, and goes to no server that a flag names', async (t) => {
  const [usual, other] = [await api(t, 0), await api(t, 50)]
  const values = [{ environment: null, file: 'a.http', name: 'id', value: 'old', source: 'capture' }]
  const cwd = scratch(t, {
    'a.http': orders,
    '.env': `base=${usual.url}`,
    'other.vars': `base=${other.url}`,
    's.json': JSON.stringify({ format: 'onwire-state', version: 1, values }),
  })
  const run = (...flags: string[]) =>
    onwire(['run', 'a.http', '--state', 's.json', '--name', 'remove', ...flags], { cwd })
  t.match((await run('--env-file', 'other.vars')).stderr, 'does not say which server gave id')
  await run('--var', `base=${other.url}`)
  t.equal(other.taken(), 'POST /orders, DELETE /orders/51, POST /orders, DELETE /orders/52')
  t.equal(JSON.parse(readFileSync(join(cwd, 's.json'), 'utf8')).version, 2)
  await run()
  t.equal(usual.taken(), 'DELETE /orders/old')
})
