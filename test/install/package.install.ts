// Installs the package in each way that docs/guides/install.md gives, always under a temporary prefix, and
// uses it from outside the checkout. npm fetches the dependencies from its configured registry.
import { execFile, execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t, { type Test } from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { cleanEnvironment, root, scratch } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { http3Server } from '../support/http3.ts'
import { httpServer } from '../support/servers.ts'

interface Outcome {
  code: number | string
  stdout: string
  stderr: string
}

interface Installation {
  command: string
  /** A folder whose node_modules holds the package. */
  project: string
}

const { ca, server: tls } = await localhostPki()
const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
// The checkout's own tools must not be within reach of an install.
const PATH = process.env.PATH?.split(':')
  .filter((folder) => !folder.endsWith('node_modules/.bin'))
  .join(':')
// npm needs the user's own settings, but not the loaders of tap or what `npm run` says of this project.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(NODE_OPTIONS|_?TAP|npm_(package|lifecycle|config_(local_)?prefix))/.test(name),
)

function run(command: string, args: string[], cwd: string, env = cleanEnvironment()): Promise<Outcome> {
  return new Promise((resolve) => {
    const child = execFile(command, args, { cwd, env: { ...env, PATH } }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? 'killed') : 0, stdout, stderr }),
    )
    child.stdin?.end()
  })
}

async function npm(cwd: string, ...args: string[]): Promise<string> {
  const quick = ['--prefer-offline', '--no-audit', '--no-fund']
  const { code, stdout, stderr } = await run('npm', [...args, ...quick], cwd, Object.fromEntries(inherited))
  if (code !== 0) throw new Error(`npm ${args.join(' ')}: exit ${code}\n${stdout}${stderr}`)
  return stdout
}

/** A repository of the checkout as it is now, committed or not, with nothing installed or built. */
function freshClone(t: Test): string {
  const folder = scratch(t)
  const git = (cwd: string, ...args: string[]) => execFileSync('git', args, { cwd, encoding: 'utf8' })
  for (const name of git(root, 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0'))
    if (name && existsSync(join(root, name))) cpSync(join(root, name), join(folder, name))
  const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgsign=false']
  git(folder, 'init', '-q', '-b', 'main')
  git(folder, 'add', '.')
  git(folder, ...settings.flatMap((setting) => ['-c', setting]), 'commit', '-qm', 'Snapshot')
  return folder
}

async function installGlobally(t: Test, ...args: string[]): Promise<Installation> {
  const prefix = scratch(t)
  await npm(prefix, 'install', '-g', '--prefix', prefix, ...args)
  const man = await run('man', ['-M', join(prefix, 'share/man'), 'onwire'], prefix)
  t.match(man, { code: 0, stdout: /^ONWIRE\(1\)/ }, 'man finds the page')
  return { command: join(prefix, 'bin/onwire'), project: join(prefix, 'lib') }
}

async function installInProject(t: Test, ...args: string[]): Promise<Installation> {
  const project = scratch(t, { 'package.json': '{}' })
  await npm(project, 'install', '--prefix', project, ...args)
  return { command: join(project, 'node_modules/.bin/onwire'), project }
}

const collection = (url: string) => `GET ${url}/

> {% client.global.set('sum', response.body.n + 1) %}

###
GET ${url}/{{sum}}
`

async function checkCommand(t: Test, { command }: Installation, hasQuic = true): Promise<void> {
  const paths: unknown[] = []
  const plain = await httpServer(t, ({ url }, response) => {
    paths.push(url)
    response.setHeader('Content-Type', 'application/json').end('{"n":41}')
  })
  const cwd = scratch(t, { 'a.http': collection(plain.url), 'get.http': 'GET / HTTP/1.1\nHost: a\n' })
  const onwire = (...args: string[]) => run(command, args, cwd)
  const secure = ['--ca-cert', ca.certFile, '--body']

  t.same(await onwire('--version'), { code: 0, stdout: `onwire ${version}\n`, stderr: '' }, '--version')
  t.match(await onwire('completion', 'bash'), { code: 0, stdout: /-F _onwire/ }, 'completion')
  t.match(
    await onwire(plain.url, '-f', 'get.http', '--env-file', 'missing.env'),
    { code: 2, stderr: /^error: .*missing\.env/ },
    'onwire, not Node, reads --env-file',
  )
  t.match(await onwire('run', 'a.http'), { code: 0 }, 'a collection runs')
  t.same(paths, ['/', '/42'], 'and so does its script')

  const h2 = await http2Server(
    t,
    (stream) => {
      stream.respond()
      stream.end('two')
    },
    { tls },
  )
  t.match(await onwire(h2.url, '--http2', ...secure), { code: 0, stdout: /^two$/ }, 'HTTP/2')
  if (hasQuic) {
    const h3 = await http3Server(t, () => ({ body: 'three' }), { tls })
    t.match(await onwire(h3.url, '--http3', ...secure), { code: 0, stdout: /^three$/ }, 'HTTP/3')
  } else {
    const stderr = /HTTP\/3 is not available: .* is not installed.*hint: .*optional dependencies/s
    t.match(await onwire(h2.url, '--http3', ...secure), { code: 2, stderr }, '--http3 says why it fails')
  }
}

const program = (url: string) => `import { createClient, OnwireError, send } from 'onwire'
const { response } = await send('GET / HTTP/1.1\\nHost: a\\n', { target: '${url}' })
const status: number = response.status
// @ts-expect-error: it would pass if the types had decayed to any
const wrong: string = response.status
console.log(status, response.text(), typeof createClient, typeof OnwireError)
`

async function checkLibrary(t: Test, { project }: Installation): Promise<void> {
  const server = await httpServer(t, (_, response) => response.end('hello'))
  writeFileSync(join(project, 'use.mts'), program(server.url))
  // The types need @types/node, which is the user's to bring.
  mkdirSync(join(project, 'node_modules/@types'), { recursive: true })
  symlinkSync(join(root, 'node_modules/@types/node'), join(project, 'node_modules/@types/node'))
  const tsc = [join(root, 'node_modules/typescript/bin/tsc'), '--strict', '--module', 'nodenext', 'use.mts']
  const node = (...args: string[]) => run(process.execPath, args, project)
  t.same(await node(...tsc), { code: 0, stdout: '', stderr: '' }, 'a typed import compiles')
  t.same(await node('use.mjs'), { code: 0, stdout: '200 hello function function\n', stderr: '' }, 'and runs')
}

async function check(t: Test, installation: Installation, hasQuic = true): Promise<void> {
  await checkCommand(t, installation, hasQuic)
  await checkLibrary(t, installation)
}

function missingLibraries(folder: string): string[] {
  const { peerDependencies } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const { resolve } = createRequire(join(folder, 'dist/index.js'))
  const code = readdirSync(join(folder, 'dist'))
    .filter((name) => /\.c?js$/.test(name))
    .map((name) => readFileSync(join(folder, 'dist', name), 'utf8'))
  const names = new Set(code.join().match(/(?<=\b(?:__)?require(?:\.lazily)?\(")(?!src\/)[^"]+/g))
  if (!names.has('../dist/vendor/yaml.cjs')) throw new Error('the bundles no longer load libraries this way')
  return [...names].filter((name) => {
    try {
      return !(name in peerDependencies || resolve(name))
    } catch {
      return true
    }
  })
}

// Each install from a clone fetches and unpacks every development dependency.
t.setTimeout(900_000)
const clone = freshClone(t)
const gitUrl = `git+${pathToFileURL(clone)}`
const tarball = join(clone, `onwire-${version}.tgz`)

t.test('npm pack in a fresh clone builds first, and packs only what is needed', async (t) => {
  t.equal(await npm(clone, 'pack', '--silent'), `onwire-${version}.tgz\n`, 'it prints only the name')
  const tops = new Set(
    execFileSync('tar', ['-tzf', tarball], { encoding: 'utf8' }).match(/(?<=^package\/)[^/\n]+/gm),
  )
  t.equal([...tops].sort().join(' '), 'LICENSE README.md bin dist docs examples man package.json')
})

t.test('the tarball, with -g and no install scripts', async (t) => {
  const installation = await installGlobally(t, '--ignore-scripts', tarball)
  const folder = join(installation.project, 'node_modules/onwire')
  const megabytes = Number.parseInt(execFileSync('du', ['-sk', folder], { encoding: 'utf8' }), 10) * 0.001024
  t.ok(megabytes < 30, `it takes ${megabytes.toFixed(1)} MB on disk, which is under 30`)
  t.same(missingLibraries(folder), [], 'every library that it loads on first use is there')
  await check(t, installation)
})

// Into a project, because npm ignores --omit with -g.
t.test('the tarball, without optional dependencies', async (t) => {
  await check(t, await installInProject(t, '--ignore-scripts', '--omit=optional', tarball), false)
})

t.test('a git URL, into a project', async (t) => {
  await check(t, await installInProject(t, gitUrl))
})

// Without --install-links, npm links the global package to a temporary clone, which it then deletes.
t.test('a git URL, with -g', async (t) => {
  await check(t, await installGlobally(t, '--install-links', gitUrl))
})
