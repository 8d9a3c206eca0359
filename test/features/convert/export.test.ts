import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t, { type Test } from 'tap'
import { fenced } from '../../../src/core/printable.ts'
import { prose } from '../../../src/features/convert/export/markdown.ts'
import { comment } from '../../../src/features/convert/export/shell.ts'
import { onwire, type Result, scratch } from '../../support/cli.ts'

const exported = (t: Test, text: string, ...args: string[]): Promise<Result> =>
  onwire(['export', 'a.http', ...args], { cwd: scratch(t, { 'a.http': text }), env: { API_TOKEN: 'e' } })

const get = 'GET /a HTTP/1.1\nHost: localhost:8080\n'

t.test('a literal request becomes a line that adds no headers', async (t) => {
  t.match(await exported(t, get), { code: 0, stderr: /^$/ })
  t.equal(
    (await exported(t, get)).stdout,
    'curl http://localhost:8080/a \\\n  -H User-Agent: \\\n  -H Accept:\n',
  )
  t.equal(
    (await exported(t, get, '--as', 'printf')).stdout,
    "printf 'GET /a HTTP/1.1\\r\\nHost: localhost:8080\\r\\n\\r\\n' |\n  nc -w 10 localhost 8080\n",
  )
  t.match((await exported(t, get, '--http2')).stdout, 'curl --http2-prior-knowledge ')
})

t.test('what a tool cannot do is a warning and a comment, or else an error', async (t) => {
  t.match(await exported(t, `${get}A:  1\n`), {
    code: 0,
    stdout: /^# Note: curl does not keep/,
    stderr: /export-differs/,
  })
  t.match(await exported(t, `${get}A: 1\nA: 2\n`, '--as', 'wget'), { stderr: /only the last/ })
  t.match(await exported(t, `${get}\n${get}`), { stderr: /cannot pipeline/ })
  const socket = await exported(t, get, '--as', 'httpie', '--unix-socket', 's.sock')
  t.match(socket, { code: 2, stdout: /^$/, stderr: /HTTPie cannot use a Unix socket/ })
  t.match(await exported(t, get, '--tag', 'x'), { code: 2, stderr: /--tag does not apply/ })
})

t.test('a secret from --env stays a variable, however short, and is counted by the shell', async (t) => {
  const text = 'POST /here HTTP/1.1\nHost: localhost\nContent-Length: 3\n\nt=$API_TOKEN\n'
  const { stdout } = await exported(t, text, '--env', '--as', 'printf')
  t.match(stdout, ': "${API_TOKEN:?}" &&')
  t.match(stdout, 'ow_length=$((ow_length + 2))')
  t.match(stdout, "'POST /here HTTP/1.1\\r\\nHost: localhost\\r\\nContent-Length: %s\\r\\n\\r\\nt=%s'")
  t.match((await exported(t, text, '--env', '--show-secrets')).stdout, '--data-raw t=e')
})

const api = `@apiKey = secret-one
### Log <b>in</b>
# Uses secret-one and secret-five.
# @name login
# @tag auth
# @auth basic ada secret-five
# @expect status == 200
# @expect body.token == "secret-six"
# @capture user = body.id
POST http://localhost/in?sig=secret-two
X-Key: {{apiKey}}
Cookie: a=secret-three

{"password": "secret-four", "x": "{{$exec touch ran}}"}

> {% client.log(1) %}

###
GET http://localhost/{{user}}/{{login.response.body.$.id}}?k={{%apiKey}}
`

t.test('no format shows a secret or runs a command', async (t) => {
  const cwd = scratch(t, { 'a.http': api })
  for (const format of ['curl', 'httpie', 'wget', 'printf', 'markdown']) {
    const { code, stdout, stderr } = await onwire(['export', 'a.http', '--as', format], { cwd })
    t.equal(code, 0)
    t.notMatch(stdout + stderr, /secret-[a-z]|\{\{ow|YWRh/, format)
  }
  t.notOk(existsSync(join(cwd, 'ran')))
  const { stdout } = await onwire(['export', 'a.http', '--show-secrets'], { cwd })
  t.match(stdout, "'Authorization: Basic YWRhOnNlY3JldC1maXZl'")
  t.match(stdout, '"$OUTPUT"')
})

t.test('values of a run are variables, unless --var gives them, and omissions are listed', async (t) => {
  const { stdout, stderr } = await exported(t, api)
  t.match(stdout, `http://localhost/"$REQUEST_USER"/"$LOGIN_ID"'?k='"$API_KEY_ENCODED"`)
  t.match(stderr, 'left out: @expect, @capture, the response script')
  t.match(stderr, /set these shell variables first: .*LOGIN_ID/)
  t.match((await exported(t, api, '--var', 'user=7')).stdout, 'http://localhost/7/')
  t.notMatch((await exported(t, api, '--tag', 'auth')).stdout, 'LOGIN_ID')
})

t.test('one bad request does not stop the others', async (t) => {
  const result = await exported(t, 'GET /{{nope}}\n###\nGET /b\n', '--base', 'http://localhost')
  t.match(result, { code: 2, stdout: /line 1 could not.*localhost\/b/s, stderr: /nope is not defined/ })
})

t.test('-o replaces a file only with --force', async (t) => {
  const cwd = scratch(t, { 'a.http': get, out: 'mine' })
  t.match(await onwire(['export', 'a.http', '-o', 'out'], { cwd }), { code: 23, stderr: /--force/ })
  t.equal(readFileSync(join(cwd, 'out'), 'utf8'), 'mine')
  t.match(await onwire(['export', 'a.http', '-o', 'out', '--force'], { cwd }), { code: 0, stdout: /^$/ })
  t.match(readFileSync(join(cwd, 'out'), 'utf8'), /^curl /)
})

t.test('Markdown has titles, comments, requests and expectations', async (t) => {
  const text = '### A <i>\n# [x](y)\n# @expect status == 200\nPOST {{base}}/a\n\n```\n<script>\n'
  t.equal(
    (await exported(t, text, '--as', 'markdown')).stdout,
    '# a\n\n## A &lt;i&gt;\n\n\\[x\\](y)\n\n````http\nPOST {{base}}/a\n\n```\n<script>\n````\n\n' +
      'The response must meet:\n\n```text\nstatus == 200\n```\n',
  )
})

t.test('no text leaves its fence, its paragraph or its comment', async (t) => {
  const anything = fc.string({ unit: fc.constantFrom(...'`~<>[]\\\n\r #a$(;\'"!'), size: 'medium' })
  const holds = fc.property(anything, (text) => {
    const [, fence = '', inside = ''] = /^(`{3,})http\n(.*)\n\1$/s.exec(fenced(text, 'http')) ?? []
    const isPlain = !/[<>`~[#\r\n]/.test(prose(text).replace(/\\./g, ''))
    return fence !== '' && !inside.includes(fence) && isPlain && /^# [a ]*$/.test(comment(text))
  })
  t.doesNotThrow(() => fc.assert(holds, { seed: 7, numRuns: 300 }))
})

t.test('logins that need a server or a signature are passed on, or said to be left out', async (t) => {
  const withAuth = (auth: string, ...args: string[]): Promise<Result> =>
    exported(t, `# @auth ${auth}\nGET http://localhost/\n`, ...args)
  t.match((await withAuth('oauth2 token-url={{tokenUrl}} client-id=a')).stdout, `Bearer '"$ACCESS_TOKEN"`)
  t.match((await withAuth('digest ada pw')).stdout, /--digest.*--user ada:"\$PASSWORD"/s)
  t.match((await withAuth('sigv4 eu-west-1/s3')).stdout, '--aws-sigv4 aws:amz:eu-west-1:s3')
  t.match((await withAuth('digest ada pw', '--as', 'printf')).stderr, 'cannot carry out the digest login')
})

t.test("each setting becomes curl's option, and other tools say that it is left out", async (t) => {
  const [one, two] = ['A', 'B'].map((letter) => `sha256//${letter.repeat(43)}=`)
  const directives = [
    ...['max-time 1m30s', 'resolve a:1:127.0.0.1', 'resolve b:2:[::1]', 'ipv4', 'tls-min 1.2', 'fail'],
    ...['connect-timeout 250ms', 'connect-to a:1:b:2'],
    ...[`pin ${one}`, `pin ${two}`, 'network-retry-delay 1500ms', 'cookie-jar jar', 'timeout 2s'],
  ]
  const text = `${directives.map((each) => `# @${each}\n`).join('')}GET https://localhost/\n`
  const { stdout, stderr } = await exported(t, text)
  t.strictSame(stdout.split(' \\\n  ').slice(1, -2), [
    '--resolve a:1:127.0.0.1',
    "--resolve 'b:2:[::1]'",
    '--connect-to a:1:b:2',
    '--ipv4',
    '--connect-timeout 0.25',
    '--max-time 90',
    '--tlsv1.2',
    `--pinnedpubkey '${one};${two}'`,
    '--cookie jar',
    '--cookie-jar jar',
    '--retry-delay 2',
    '--fail',
  ])
  t.match(stderr, /left out: @timeout\b(?!,)/)
  t.match(
    (await exported(t, text, '--as', 'wget')).stderr,
    /left out: @resolve, @connect-to, @ipv4, .*@max-time/,
  )
})

t.test('the passwords in settings are left to the shell', async (t) => {
  const text =
    '# @proxy http://u:hunter2@localhost:1\n# @proxy-user v:hun@ter3\n# @cert c.pem:hunter4\nGET https://localhost/\n'
  const { stdout, stderr } = await exported(t, text, '--cert', 'other.pem', '--key', 'other.key')
  t.notMatch(stdout + stderr, /hun|ter3|other/)
  t.match(stdout, '--proxy http://u:"$PROXY_PASSWORD"@localhost:1')
  t.match(stdout, '--proxy-user v:"$PROXY_PASSWORD_2"')
  t.match(stdout, '--cert c.pem \\\n  --pass "$PASSPHRASE"')
  t.match((await exported(t, text, '--show-secrets')).stdout, '--proxy-user v:hun@ter3')
})
