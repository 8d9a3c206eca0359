import { existsSync } from 'node:fs'
import { PassThrough, Readable } from 'node:stream'
import t from 'tap'
import { commands } from '../../src/cli/flags/commands.ts'
import { flagsOf } from '../../src/cli/flags/definition.ts'
import { foreignFlags, foreignHint } from '../../src/cli/flags/foreign.ts'
import { sendCommand } from '../../src/cli/flags/send.ts'
import { topics } from '../../src/cli/flags/topics.ts'
import { main } from '../../src/cli/main.ts'
import { onwire, root } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

/** Runs a line with a terminal on stdin, at which `typed` would be typed. */
async function atTerminal(line: string, typed = '') {
  const [stdout, stderr] = [new PassThrough(), new PassThrough()]
  const input = Object.assign(Readable.from([Buffer.from(typed)]), { isTTY: true })
  const code = await main(line.split(' '), { env: {}, stdin: () => input as never, stdout, stderr })
  return { code, stdout: String(stdout.read() ?? ''), stderr: String(stderr.read() ?? '') }
}

t.test('a host alone gets a GET, unless a request is on stdin', async (t) => {
  const server = await httpServer(t, ({ method, url, headers }, response) => {
    response.end(`${method} ${url} ${headers.host}`)
  })
  const port = server.target.split(':')[1]
  const put = 'PUT /typed HTTP/1.1\nHost: h\n'
  const got = (stdout: string) => ({ code: 0, stdout, stderr: '' })
  t.strictSame(await atTerminal(`${server.target} --body`, put), got(`GET / ${server.target}`))
  t.hasStrict(await onwire([server.target, '--body']), got(`GET / ${server.target}`))
  t.hasStrict(await onwire([`:${port}`, '--body'], { input: '' }), got(`GET / localhost:${port}`))
  t.hasStrict(await onwire([`:${port}/a?b`, '--body']), got(`GET /a?b localhost:${port}`))
  t.hasStrict(await onwire([`:${port}`, '--body'], { input: put }), got('PUT /typed h'))
  t.match(await atTerminal(`:${port} -f - --body`, put), {
    stdout: 'PUT /typed h',
    stderr: 'Type the request',
  })
  t.match(await onwire([server.target, '-f', '-']), { code: 2, stdout: /^$/ }, 'an empty -f - is no GET')
})

t.test('only a port or a path after the colon means localhost', async (t) => {
  for (const [target, start] of Object.entries({
    ':/a': 'GET /a HTTP/1.1\r\nHost: localhost\r\n',
    'DELETE :3000/a': 'DELETE /a HTTP/1.1\r\nHost: localhost:3000\r\n',
    '[::1]:3000': 'GET / HTTP/1.1\r\nHost: [::1]:3000\r\n',
    '::1': 'GET / HTTP/1.1\r\nHost: [::1]\r\n',
  }))
    t.equal((await atTerminal(`${target} --dry-run`)).stdout, `${start}\r\n`, target)
})

t.test('help lists the topics on one screen, and each fits two', async (t) => {
  const fits = (text: string, screens: number) =>
    text.trimEnd().split('\n').length <= 24 * screens && !/.{81}/.test(text)
  const list = await atTerminal('help')
  t.ok(fits(list.stdout, 1))
  let all = ''
  for (const [name, { page }] of Object.entries(topics)) {
    const { code, stdout } = await atTerminal(`help ${name}`)
    t.ok(code === 0 && fits(stdout, 2), `${name} fits`)
    t.match(list.stdout, `\n  ${name} `)
    t.ok(existsSync(`${root}docs/reference/${page}.md`), page)
    t.notOk(commands.some((command) => command.name === name))
    all += stdout
  }
  const missing = flagsOf(sendCommand).filter(({ name }) => !all.includes(`--${name} `))
  t.strictSame(
    missing.map(({ name }) => name),
    ['help', 'version'],
  )
  t.match(await atTerminal('help listen'), { code: 0, stdout: /^Usage: onwire listen.*--forward/s })
  t.match(await atTerminal('help tsl'), { code: 2, stderr: /name a command, or one of .*tls/ })
  t.match(await atTerminal('help constructor'), { code: 2, stderr: 'there is no help on' })
  t.match(
    (await onwire(['completion', 'bash'])).stdout,
    /^ +help\)\n(.*\n){2}.*words='request .* tls .* run /m,
  )
})

t.test("another tool's flag gets a hint that names ours", async (t) => {
  for (const [line, hint] of Object.entries({
    'h.test --auth=me:hunter2': "--auth is HTTPie's; here, pass --user USER:PASS",
    'h.test --session s': 'pass --cookie-jar FILE',
    '--offline h.test': 'pass --dry-run',
    'h.test --no-check-certificate': "wget's; here, pass --no-verify",
    'run a.http --env-var a=b': "newman's; here, pass --var NAME=VALUE",
    'a.http --report-junit x': "Hurl's; here, pass --report junit=FILE",
  })) {
    const { code, stderr } = await atTerminal(line)
    t.match({ code, stderr }, { code: 2, stderr: hint }, line)
    t.notMatch(stderr, 'hunter2')
  }
  const options = Object.values(foreignFlags).flatMap((rows) => Object.keys(rows).join(' ').split(' '))
  t.strictSame(
    options.filter((option) => !foreignHint(option, sendCommand)),
    [],
    'each names flags that exist',
  )
})
