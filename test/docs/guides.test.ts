// Follows the guides that use the built-in listener, with its port in place of 8080.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, root, scratch, start } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const read = (path) => readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n')
const blocksIn = (page, language) =>
  [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms'))].map(([, code]) => code)

/** Starts the listener, and gives a reader of project files that points them at it. */
async function listen(t, args) {
  const listener = start(t, ['listen', '--port', '0', ...args])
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
    t.equal(code, line.startsWith('compare -f') ? 1 : 0, line, { stderr })
    outputs.push(stdout)
  }
  return outputs
}

t.test('debug a request', async (t) => {
  const cwd = scratch(t)
  const local = await listen(t, ['--save', join(cwd, 'captured')])
  mkdirSync(join(cwd, 'examples'))
  writeFileSync(join(cwd, 'examples/get.http'), local('examples/get.http'))
  const { target } = await httpServer(t, ({ headers }, response) =>
    response.writeHead(headers.b ? 400 : 200).end(),
  )
  const works = `GET / HTTP/1.1\r\nHost: ${target}\r\n`
  writeFileSync(join(cwd, 'works.http'), works)
  writeFileSync(join(cwd, 'fails.http'), `${works}A: 1\r\nB: 2\r\n`)
  const outputs = await follow(t, local('docs/guides/debug-a-request.md'), cwd)
  t.equal(outputs.length, 8)
  t.match(outputs[7], /^POST \/notes .*User-Agent: curl.*a=1$/s)
  t.match(outputs[5], /400:\n {2}line 4: `B` is added/)
  t.equal(outputs[6], `${works}B: 2\r\n\r\n`)
  t.match(outputs[0], /^GET \/a\/\.\.\/b HTTP\/1\.1\r\nhOsT: \S+\r\nX-Tag: one\r\nx-tag: {3}two\r\n\r\n$/)
  t.ok(outputs[4].endsWith(outputs[0]), 'the replay sends the same bytes')
})

t.test('test an API', async (t) => {
  const page = (await listen(t, []))('docs/guides/test-an-api.md')
  const cwd = scratch(t, { 'api.http': blocksIn(page, 'http')[0] })
  t.equal((await follow(t, page, cwd)).length, 6)
  t.match(readFileSync(join(cwd, 'api.http'), 'utf8'), /@expect header\.content-type/i, '--write adds checks')
  t.match(readFileSync(join(cwd, 'results.xml'), 'utf8'), /tests="1" failures="0"/)
})
