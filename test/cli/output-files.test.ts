import { execFile } from 'node:child_process'
import {
  chmodSync,
  chownSync,
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
} from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { cleanEnvironment, onwire, root, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const posix = { skip: process.platform === 'win32' }
const { url } = await httpServer(t, (_, response) => response.end('BODY\n'))
const read = (cwd, name) => readFileSync(join(cwd, name), 'utf8')
const contents = (cwd) => Object.fromEntries(readdirSync(cwd).map((name) => [name, read(cwd, name)]))
const shell = (cwd, line) =>
  promisify(execFile)('sh', ['-c', `ow() { "$NODE" "$BIN" "$@"; }; ${line}`], {
    cwd,
    env: { ...cleanEnvironment(), NODE: process.execPath, BIN: join(root, 'bin/onwire.js') },
  })

for (const [command, written] of [
  [`ow ${url}/ -o /dev/stdout`, /HTTP\/1.1 200.*\r\n\r\nBODY\n/],
  [`ow ${url}/ --body -o /dev/fd/3 3>&1`, /BODY\n/],
  [`ow ${url}/ --body -o log`, /BODY\n/],
  [`ow ${url}/ --body --har /dev/stdout`, /BODY\n\{.*\}\n/],
  ['ow run a.http --report junit=/dev/stdout', /.*<\/testsuites>\n/],
  ['ow export a.http -o /dev/stdout', /.*curl .*/],
  ['ow run saves.http --head', /.*BODY\n.*/],
]) {
  t.test(`${command.replace(url, 'URL')} adds to a log`, posix, async (t) => {
    const cwd = scratch(t, {
      log: 'BEFORE\n',
      'a.http': `GET ${url}/\n`,
      'saves.http': `GET ${url}/\n\n>> /dev/stdout\n`,
    })
    await shell(cwd, `{ ${command}; echo AFTER; } >> log`)
    t.match(read(cwd, 'log'), new RegExp(`^BEFORE\n${written.source}AFTER\n$`, 's'))
  })
}

t.test('under 2>&1 a message gets its own line, and data gets nothing added', posix, async (t) => {
  const cwd = scratch(t)
  const cut = `ow ${url}/ --body --max-bytes 2`
  t.match((await shell(cwd, `${cut} 2>&1 | cat`)).stdout, /^BO\n[^\n]+\n$/)
  t.match((await shell(cwd, `${cut} > log 2>&1; cat log`)).stdout, /^BO\n[^\n]+\n$/)
  const apart = await shell(cwd, cut)
  t.equal(apart.stdout, 'BO')
  t.match(apart.stderr, /^[^\n]+\n$/)
  t.equal((await shell(cwd, `ow curl ${url}/ -w 'a%{stderr}b' 2>&1`)).stdout, 'BODY\nab')
})

t.test('a path stays what it was', posix, async (t) => {
  const cwd = scratch(t, { owned: 'old', hard: 'much longer than the body' })
  const at = (name) => join(cwd, name)
  linkSync(at('hard'), at('twin'))
  symlinkSync('new', at('dangling'))
  symlinkSync('owned', at('link'))
  chmodSync(at('owned'), 0o640)
  if (process.getuid() === 0) chownSync(at('owned'), 1234, 1235)
  const { uid, gid, mode } = statSync(at('owned'))
  await shell(
    cwd,
    `mkfifo pipe; cat pipe > piped & for to in link hard dangling pipe; do ow ${url}/ -o $to; done; wait`,
  )
  for (const name of ['owned', 'twin', 'new', 'piped']) t.equal(read(cwd, name), 'BODY\n', name)
  t.match(statSync(at('owned')), { uid, gid, mode })
  t.ok(lstatSync(at('link')).isSymbolicLink() && lstatSync(at('dangling')).isSymbolicLink())
  t.ok(lstatSync(at('pipe')).isFIFO())
})

for (const command of [
  'URL -f req.http -o req.http',
  'URL -f - -o req.http < req.http',
  'URL -f req.http --har alias',
  'URL -d @rows.csv -o rows.csv',
  'URL -o new --har ./new',
  'URL -o new --cookie-jar new',
  'URL --config config -o config',
  'run a.http --report json=rows.csv',
  'run a.http --report json=.env',
  'run req.http --base URL -o new --report tap=new',
  'run self.http',
  'export a.http -o a.http --force',
  'import curl.http -o curl.http --force --from curl',
]) {
  t.test(`${command} is refused, and changes nothing`, posix, async (t) => {
    const cwd = scratch(t, {
      'req.http': 'GET / HTTP/1.1\nHost: x\n',
      'a.http': `# @data rows.csv\nGET ${url}/\n`,
      'self.http': `GET ${url}/\n\n>>! self.http\n`,
      'curl.http': `curl ${url}/\n`,
      'rows.csv': 'a\n1\n',
      '.env': 'A=1\n',
      config: 'timeout = 20s\n',
    })
    symlinkSync('req.http', join(cwd, 'alias'))
    const before = contents(cwd)
    const { code, stdout, stderr } = await shell(cwd, `ow ${command.replace('URL', `${url}/`)}`).catch(
      (error) => error,
    )
    t.equal(code, 2)
    t.match(stdout + stderr, /it\s+is\s+in\s+use\s+as/)
    t.strictSame(contents(cwd), before)
  })
}

t.test('an input that is found only during the run is kept too', async (t) => {
  const cwd = scratch(t, { 'a.http': `@name = body\nPOST ${url}/\n\n< ./{{name}}.txt\n`, 'body.txt': 'mine' })
  const { code } = await onwire(['run', 'a.http', '--report', 'json=body.txt'], { cwd })
  t.strictSame([code, read(cwd, 'body.txt')], [2, 'mine'])
})

t.test(
  'a saved response may be sent on and saved again, and a device takes many outputs',
  posix,
  async (t) => {
    const cwd = scratch(t, { 'a.http': `GET ${url}/\n\n>>! b\n\n###\nPOST ${url}/\n\n< ./b\n\n>>! b\n` })
    t.equal((await onwire(['run', 'a.http'], { cwd })).code, 0)
    t.equal((await onwire([`${url}/`, '-o', '/dev/null', '--har', '/dev/null'])).code, 0)
  },
)
