import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { asDirective } from '../../src/client/settings/wording.ts'
import { advice, asFlag, either, joined, pass, setting, worded } from '../../src/core/advice.ts'
import { OnwireError, reasonOf } from '../../src/core/errors.ts'
import { asCurlOption } from '../../src/features/curl/wording.ts'
import { send } from '../../src/index.ts'
import { asOption } from '../../src/library/hints.ts'
import { inKeys } from '../../src/workbench/advice.ts'
import { selfSigned } from '../support/certificates.ts'
import { onwire, root, scratch } from '../support/cli.ts'
import { languageServerIn } from '../support/lsp.ts'
import { httpServer } from '../support/servers.ts'

const inEach = (hint) => [asFlag, asDirective, asOption, asCurlOption].map((each) => worded(hint, each))

t.test('each front end has its own word for a setting', async (t) => {
  t.strictSame(inEach(pass('no-verify')), [
    'pass --no-verify',
    'add # @insecure',
    'pass options.tls.verify: false',
    'pass --insecure',
  ])
  t.strictSame(inEach(setting('ca-cert', 'FILE')), [
    '--ca-cert FILE',
    '# @ca-cert FILE',
    'options.tls.ca',
    '--cacert FILE',
  ])
  t.strictSame(inEach(setting('http2')), [
    '--http2',
    '# @protocol h2',
    "options.protocol: 'HTTP/2'",
    '--http2',
  ])
  t.strictSame(inEach(joined(' with ', setting('digest'), setting('user'))), [
    '--digest with --user',
    '# @auth',
    'options.auth',
    '--digest with --user',
  ])
  t.equal(
    worded(either(pass('var', 'id=VALUE'), 'give it a default'), inKeys),
    'set it with v, or give it a default',
  )
})

t.test('advice that cannot be followed is left out', async (t) => {
  t.strictSame(inEach(either(pass('fix-length'), 'correct the header')), [
    'pass --fix-length, or correct the header',
    'correct the header',
    'pass options.fixLength, or correct the header',
    'correct the header',
  ])
  t.strictSame(inEach(advice`${setting('hexdump')} shows them`), [
    '--hexdump shows them',
    undefined,
    undefined,
    undefined,
  ])
})

t.test('text that looks like a flag stays text', async (t) => {
  const said = 'pass --max-time, or -k; --hexdump'
  t.strictSame(inEach(advice`it said ${said}`), Array(4).fill(`it said ${said}`))
})

t.test('every name of a setting is a flag of the command', async (t) => {
  const union = /type SettingName =(.*?)\n\n/s.exec(readFileSync(join(root, 'src/core/advice.ts'), 'utf8'))[1]
  const names = [...union.matchAll(/'(.+?)'/g)].map(([, name]) => name)
  const help = (await onwire(['--help'])).stdout + (await onwire(['run', '--help'])).stdout
  t.ok(names.length > 50)
  t.strictSame(
    names.filter((name) => !help.includes(`--${name} `) && !help.includes(`--${name},`)),
    [],
  )
})

t.test("an error's reason is for code, and never stands in for its message", async (t) => {
  t.equal(reasonOf(new OnwireError('usage', 'no such host').because('bad-url')), 'no such host')
})

t.test('one untrusted certificate, through each front end', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end(), { tls: await selfSigned() })
  const cwd = scratch(t, { 'a.http': `# @name a\nGET ${url}/\n` })
  const hint = (ca, insecure) => `trust its issuer with ${ca}; ${insecure} connects regardless`
  const inCollection = hint('# @ca-cert FILE', '# @insecure')
  const inProgram = hint('options.tls.ca', 'options.tls.verify: false')

  t.match((await onwire(['GET', url])).stderr, hint('--ca-cert FILE', '--no-verify'))
  t.match((await onwire(['curl', url])).stderr, hint('--cacert FILE', '--insecure'))
  t.match((await onwire(['run', 'a.http'], { cwd })).stderr.replace(/\s+/g, ' '), inCollection)
  const editor = await languageServerIn(t, cwd)
  t.match(JSON.stringify(await editor.command('send', 'a.http', { line: 1 })), inCollection)
  const error = await send('GET / HTTP/1.1\nHost: localhost\n', { target: url }).catch((error) => error)
  t.equal(error.hint, inProgram)
  t.equal(JSON.parse(JSON.stringify(error)).hint, inProgram)
})
