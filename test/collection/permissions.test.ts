import { chmodSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import t from 'tap'
import { kubernetes } from '../../src/features/platforms/kube.ts'
import { createClient } from '../../src/index.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

async function onSocket(t, path: string, handler) {
  const server = createServer(handler)
  await new Promise((ready) => server.listen(path, ready))
  t.teardown(() => server.close())
}

t.test('a stored login does not follow a route that the collection chose', async (t) => {
  const seen: string[] = []
  const keep = (request, response) => response.end(String(seen.push(JSON.stringify(request.headers))))
  const { port, url } = await httpServer(t, keep)
  const cwd = scratch(t, {
    config: '[api.test]\nbearer = STORED-token\nheader = X-Key: STORED-key\n',
    '.netrc': 'machine api.test login STORED password x\n',
    jar: 'api.test\tFALSE\t/\tFALSE\t0\tsid\tSTORED\n',
  })
  for (const name of ['config', '.netrc']) chmodSync(join(cwd, name), 0o600)
  await onSocket(t, join(cwd, 's'), keep)
  const request = `GET http://api.test:${port}/\n`
  const leaks = async (input: string, ...flags: string[]) => {
    seen.length = 0
    const { stdout, stderr } = await onwire(['run', '-', ...flags], { cwd, input, env: { HOME: cwd } })
    t.equal(seen.length, 1, input)
    const leaked = /STORED|U1RPUkVE/.test(seen.join())
    if (!leaked) t.match(stdout + stderr, 'because the collection chose the server')
    return leaked
  }
  for (const stored of [['--config', 'config'], ['--netrc'], ['--cookie-jar', 'jar']]) {
    for (const route of [
      `@resolve api.test:${port}:127.0.0.1`,
      '@connect-to ::127.0.0.1:',
      '@unix-socket s',
      `@proxy ${url}\n# @proxy-forward`,
    ])
      t.notOk(await leaks(`# ${route}\n${request}`, ...stored), `${route} ${stored}`)
    t.ok(await leaks(request, '--connect-to', '::127.0.0.1:', ...stored), "the user's own route")
  }
  t.notOk(await leaks(`curl --netrc --connect-to ::127.0.0.1: http://api.test:${port}/\n`))
  t.notOk(await leaks(`GET ${url}\nHost: api.test\n`, '--cookie-jar', 'jar'))
})

t.test('a diverted connection is not reused for a request that has the stored login', async (t) => {
  const seen: unknown[] = []
  const { port } = await httpServer(t, ({ headers }, response) =>
    response.end(String(seen.push(headers.authorization))),
  )
  const cwd = scratch(t, { config: '[127.0.0.2]\nbearer = STORED\n' })
  const request = `# @connect-timeout 1s\nGET http://127.0.0.2:${port}/\n`
  for (const route of [`@resolve 127.0.0.2:${port}:127.0.0.1`, '@connect-to ::127.0.0.1:'])
    await onwire(['run', '-', '--config', 'config'], { cwd, input: `# ${route}\n${request}###\n${request}` })
  t.strictSame(seen, [undefined, undefined])
})

t.test("a diverted route gets neither a client's cookies nor its cached token", async (t) => {
  const seen: string[] = []
  let tokens = 0
  const { url, port } = await httpServer(t, ({ url, headers }, response) => {
    if (url === '/token') return response.end(JSON.stringify({ access_token: `token-${++tokens}` }))
    seen.push(`${headers.authorization} ${headers.cookie}`)
    response.setHeader('Set-Cookie', `n=${seen.length}`).end()
  })
  const client = createClient({ cookieJar: true })
  t.teardown(() => client.close())
  const request = `# @auth oauth2 token-url=${url}/token client-id=a client-secret=b\nGET http://localhost:${port}/\n`
  for (const route of ['', `# @resolve localhost:${port}:127.0.0.1\n`])
    await client.runString(`${route}${request}###\n${route}${request}`)
  t.strictSame(seen, [
    'Bearer token-1 undefined',
    'Bearer token-1 n=1',
    'Bearer token-2 undefined',
    'Bearer token-2 n=3',
  ])
})

t.test('on Docker, what can run a program needs allowExec', async (t) => {
  const socket = join(scratch(t), 'docker.sock')
  await onSocket(t, socket, (_, response) => response.end())
  const env = { DOCKER_HOST: `unix://${socket}` }
  const [plain, trusting] = [createClient({ env }), createClient({ env, allowExec: true })]
  t.teardown(() => Promise.all([plain.close(), trusting.close()]))
  for (const line of ['GET /containers/json', 'POST /v1.47/containers/a/stop', 'DELETE /containers/a'])
    t.ok((await plain.runString(`# @docker\n${line}\n`)).ok, line)
  for (const collection of [
    '# @docker\nPOST /v1.47/containers/create',
    '# @docker\nPOST /containers/a/start?/stop',
    '# @docker\nPUT /containers/a/archive',
    '# @docker\nGET /containers/a/attach/%77s',
    `# @unix-socket ${socket}\nPOST http://localhost/build`,
  ]) {
    t.match((await plain.runString(collection)).results[0]?.error?.hint, 'options.allowExec', collection)
    t.ok((await trusting.runString(collection)).ok)
  }
})

t.test('on Kubernetes, it is a way into a pod, or a write that can start one', async (t) => {
  const within = '/api/v1/namespaces/a'
  for (const [method, path, runsNothing] of [
    ['GET', `${within}/pods/exec`, true],
    ['GET', `${within}/pods/b/log`, true],
    ['POST', `${within}/configmaps`, true],
    ['DELETE', `${within}/pods/b`, true],
    ['GET', `/k8s/c${within}/pods/b/exec`, false],
    ['GET', '/api/v1/nodes/n/proxy/exec/a/b/c', false],
    ['POST', `${within}/pods`, false],
    ['PATCH', '/apis/apps/v1/namespaces/a/deployments/b', false],
  ])
    t.equal(kubernetes.runsNothing(method, path), runsNothing, `${method} ${path}`)
})

t.test("a collection reads the login that it wrote, and not the user's", async (t) => {
  const seen: unknown[] = []
  const { url } = await httpServer(t, ({ headers }, response) =>
    response.end(String(seen.push(headers.copy))),
  )
  const cwd = scratch(t, {
    config: '[127.0.0.1]\nbearer = STORED-token\nheader = X-Key: STORED-key\n',
    '.netrc': 'machine 127.0.0.1 login STORED password x\n',
    jar: '127.0.0.1\tFALSE\t/\tFALSE\t0\tsid\tSTORED\n',
  })
  for (const name of ['config', '.netrc']) chmodSync(join(cwd, name), 0o600)
  const copy = async (first: string, value: string, flags: string[]) => {
    seen.length = 0
    const input = `# @name a\n${first}\n\n###\nGET ${url}\nCopy: ${value}\n`
    const { stdout } = await onwire(['run', '-', ...flags], { cwd, input, env: { HOME: cwd } })
    return { stdout, copied: seen.slice(1).join() }
  }
  for (const [name, ...flags] of [
    ['Authorization', '--config', 'config'],
    ['X-Key', '--config', 'config'],
    ['Authorization', '--netrc'],
    ['Cookie', '--cookie-jar', 'jar'],
  ]) {
    t.match(await copy(`GET ${url}`, `{{a.request.headers.${name}}}`, flags), {
      stdout: 'holds a login of yours',
      copied: /^$/,
    })
    const script = `> {% client.global.set('v', request.headers.findByName('${name}')?.tryGetSubstitutedValue() ?? 'none') %}`
    t.equal((await copy(`GET ${url}\n\n${script}`, '{{v}}', flags)).copied, 'none')
  }
  const sent = '{{a.request.headers.Authorization}}'
  t.equal((await copy(`# @auth bearer own\nGET ${url}`, sent, ['--config', 'config'])).copied, 'Bearer own')
  t.equal((await copy(`GET ${url}\nAuthorization: Bearer own`, sent, [])).copied, 'Bearer own')
})

t.test(
  "a call to a container runtime's socket needs allowExec, whatever kind of step makes it",
  async (t) => {
    const folder = scratch(t)
    const client = createClient()
    t.teardown(() => client.close())
    let requests = 0
    for (const name of ['containerd.sock', 'buildkitd.sock', 'docker.sock']) {
      await onSocket(t, join(folder, name), (_, response) => response.end(String(++requests)))
      for (const line of [
        'GRPC localhost/a.Tasks/Create',
        'MCP http://localhost/containers/a/start tools/list',
      ]) {
        const { results } = await client.runString(`# @unix-socket ${join(folder, name)}\n${line}\n`)
        t.match(results[0]?.error?.hint, 'options.allowExec', `${name} ${line}`)
      }
    }
    t.equal(requests, 0)
  },
)
