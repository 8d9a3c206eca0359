import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { createContext, runInContext } from 'node:vm'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, root, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()
const script = join(scratch(t), 'spy.cjs')
writeFileSync(
  script,
  `const before = new Set(Object.keys(require.cache))
  const parts = require(${JSON.stringify(join(root, 'bin/load.js'))}).load()
  const packages = () => Object.keys(require.cache).filter((path) => !before.has(path) && /node_modules/.test(path))
  const names = () => [...parts].map(([name, { script }]) => script.cachedDataRejected === false ? name : 'cold ' + name)
  process.on('exit', () => console.error([...names(), ...packages()].join()))`,
)

/** Those of a plain request, and then only such as have the task in their name. Each has a code cache. */
const partsOf = (task: string) =>
  new RegExp(`^start.cjs,cli.cjs,engine.cjs(,(\\w+-)*${task}(-\\w+)*.cjs)+\n$`)

for (const options of [{}, { tls }]) {
  t.test(`a ${options.tls ? 'TLS' : 'plain'} request loads no package, and only its own parts`, async (t) => {
    const { url } = await httpServer(t, (_, response) => response.end('ok'), options)
    const { code, stderr } = await onwire([`${url}/`, '--ca-cert', ca.certFile], { script })
    t.equal(code, 0)
    t.match(stderr, options.tls ? partsOf('tls') : /^start.cjs,cli.cjs,engine.cjs\n$/)
  })
}

t.test('a plain collection loads its own parts as well, and no more', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end('ok'))
  const folder = scratch(t, { 'api.http': `# @expect status == 200\nGET ${url}/a\n\n###\nGET ${url}/b\n` })
  const { code, stderr } = await onwire(['run', join(folder, 'api.http')], { script })
  t.equal(code, 0)
  t.match(stderr, partsOf('run'))
})

t.test('so does a request with a login', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end('ok'))
  const { code, stderr } = await onwire([`${url}/`, '-u', 'ada:secret'], { script })
  t.equal(code, 0)
  t.match(stderr, partsOf('auth'))
})

t.test('so does onwire curl', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end('ok'))
  const { code, stderr } = await onwire(['curl', '-s', `${url}/`], { script })
  t.equal(code, 0)
  t.match(stderr, partsOf('curl'))
})

t.test('and a timed request, which has the caches that all other commands share', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end('ok'))
  const { code, stderr } = await onwire([`${url}/`, '--timing'], { script })
  t.equal(code, 0)
  t.match(stderr.replace(/^.*\n(?=.)/s, ''), partsOf('timing'))
})

t.test("under a test runner such as Jest, the code runs in the runner's context", async (t) => {
  const context = createContext({})
  const requireIn = (filename: string) => {
    const module = { exports: {} }
    const outer = createRequire(filename)
    const require = (id: string) => (id.startsWith('node:') ? outer(id) : requireIn(outer.resolve(id)))
    const source = `(function (module, exports, require, __dirname) {${readFileSync(filename, 'utf8')}\n})`
    runInContext(source, context)(module, module.exports, require, dirname(filename))
    return module.exports
  }
  const { find } = requireIn(join(root, 'bin/load.js')).loader()
  const { OnwireError } = find('src/core/errors.ts#start.cjs')
  t.ok(new OnwireError('usage', 'wrong') instanceof runInContext('Error', context))
})

t.test(
  'parts and libraries load when no descriptor is free',
  { skip: process.platform === 'win32' },
  async (t) => {
    const program = `const { find } = require('./bin/load.js').loader()
    const fill = () => { try { for (;;) fs.openSync('/dev/null') } catch {} }
    fill()
    const { OnwireError } = find('src/core/errors.ts#start.cjs')
    fill()
    fs.writeSync(1, typeof OnwireError + ' ' + typeof find('#vendor/yaml').parse)`
    const command = ['-c', 'ulimit -n 50; exec "$@"', 'sh', process.execPath, '-e', program]
    const { stdout, stderr } = spawnSync('sh', command, { cwd: root, encoding: 'utf8' })
    t.equal(stdout + stderr, 'function function')
  },
)
