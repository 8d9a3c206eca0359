// Follows the guides, with the addresses of this run's servers in place of those that they show.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, root, scratch, start } from '../support/cli.ts'
import { badLocale, missingIntermediate, shortKeepAlive, slowBackend, tokenApi } from './scenes.ts'

const read = (path) => readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n')
const blocksIn = (page, language) =>
  [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms'))].map(([, code]) => code)

/** Starts the listener, and gives a reader of project files that points them at it. */
async function listen(t) {
  const listener = start(t, ['listen', '--port', '0'])
  const [, port] = await listener.waitFor(/listening on \S+:(\d+)/)
  return (path) => read(path).replaceAll('localhost:8080', `localhost:${port}`)
}

/** Runs each command of a page but the listener's, and gives what each printed. */
async function follow(t, page, cwd) {
  const script = blocksIn(page, 'sh').join('')
  const commands = script.matchAll(/^onwire (?!listen)([^\n]*?)(?: +#[^\n]*| <<'EOF'\n(.*?)^EOF)?$/gms)
  const outputs = []
  for (const [, line, input] of commands) {
    const { code, stdout, stderr } = await onwire(line.split(' '), { cwd, input })
    t.equal(code, 0, line, { stderr })
    outputs.push(stdout)
  }
  return outputs
}

/** A line without what changes from run to run: measured times, and their bars and padding. */
const steady = (line) =>
  line
    .replace(/\d+ ms|\d+(\.\d+)?s(?= after)|(?<![\d./])\d+\.\d+( ms)?(?![\d.])/g, 'TIME')
    .replace(/\d+ bytes to \d+ bytes/, 'SIZES')
    .replace(/[\s\u2580-\u259f]+/g, ' ')
    .trim()

/** Runs the sessions of a guide, checks that each line shown is printed, and gives each result. */
async function replay(t, guide, { cwd, addresses }) {
  const page = Object.entries(addresses).reduce(
    (text, [shown, real]) => text.replaceAll(shown, real),
    read(`docs/guides/${guide}`),
  )
  const results = []
  for (const session of blocksIn(page, 'console')
    .join('')
    .split(/^\$ onwire /m)
    .slice(1)) {
    const [command, ...shown] = session.split('\n')
    const [line, file] = command.split(' > ')
    const result = await onwire(line.split(' '), { cwd, ownProcess: line.startsWith('capture') })
    if (file) writeFileSync(join(cwd, file), result.bytes)
    const printed = `${result.stdout}\n${result.stderr}`.split('\n').map(steady)
    const missing = shown.filter((each) => each !== '…' && !printed.includes(steady(each)))
    t.strictSame(missing, [], command, { printed })
    results.push(result)
  }
  return results
}

for (const [guide, scene, codes] of [
  ['debug-a-request.md', badLocale, [0, 0, 1]],
  ['query-a-socket.md', shortKeepAlive, [0]],
  ['inspect-tls.md', missingIntermediate, [60, 60, 0]],
  ['measure.md', slowBackend, [0, 0]],
  ['log-in.md', tokenApi, [0]],
]) {
  t.test(`${guide} shows what is printed`, async (t) => {
    const results = await replay(t, guide, await scene(t))
    t.strictSame(
      results.map(({ code }) => code),
      codes,
    )
  })
}

t.test('reuse.md logs in once', async (t) => {
  const page = read('docs/guides/reuse.md')
  const files = { 'onwire.headers': blocksIn(page, 'ini')[0], 'api.http': blocksIn(page, 'http')[0] }
  const [, second] = await replay(t, 'reuse.md', await tokenApi(t, files))
  t.notMatch(second.stderr, 'login')
})

t.test('send exact bytes', async (t) => {
  const cwd = scratch(t)
  const local = await listen(t)
  mkdirSync(join(cwd, 'examples'))
  writeFileSync(join(cwd, 'examples/get.http'), local('examples/get.http'))
  const outputs = await follow(t, local('docs/guides/debug-a-request.md'), cwd)
  t.equal(outputs.length, 5)
  t.match(outputs[0], /^GET \/a\/\.\.\/b HTTP\/1\.1\r\nhOsT: \S+\r\nX-Tag: one\r\nx-tag: {3}two\r\n\r\n$/)
  t.match(outputs[4], /^POST \/notes .*User-Agent: curl.*a=1$/s)
})

t.test('test an API', async (t) => {
  const page = (await listen(t))('docs/guides/test-an-api.md')
  const cwd = scratch(t, { 'api.http': blocksIn(page, 'http')[0] })
  t.equal((await follow(t, page, cwd)).length, 6)
  t.match(readFileSync(join(cwd, 'api.http'), 'utf8'), /@expect header\.content-type/i, '--write adds checks')
  t.match(readFileSync(join(cwd, 'results.xml'), 'utf8'), /tests="1" failures="0"/)
})
