import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { Redactor } from '../../src/client/engine/masking/redactor.ts'
import { onwire, scratch } from '../support/cli.ts'
import { collection, item } from '../support/postman-collection.ts'
import { httpServer } from '../support/servers.ts'

for (const line of [
  '# @auth bearer §',
  '// @auth Basic ada §',
  '# @auth digest ada:§',
  '# @auth ntlm "Ada L" §',
  '# @auth sigv4 us-east-1/s3 key=id secret=§ token=§',
  '# @auth oauth2 token-url=http://h/t client-id=app client-secret=§ user=ada password=§ scope=a',
  '# @auth baerer §',
])
  t.test(`masked by its place, however short: ${line}`, async (t) => {
    t.equal(
      new Redactor(true).source(`${line.replaceAll('§', 'x7')}\nGET /`),
      `${line.replaceAll('§', '****')}\nGET /`,
    )
  })

t.test('what the files say is known with nothing sent', async (t) => {
  const text = `@plain = first-value\n# @auth basic ada {{plain}}\n# @proxy-user bob:second-value\nGET http://h/\n\n###\n`
  const cwd = scratch(t, { 'a.http': `${text}# see first-value and bob:second-value\nGET http://h/\n` })
  const { stdout } = await onwire(['export', 'a.http', '--as', 'markdown'], { cwd })
  t.match(stdout, /see (\\?\*){4} and (\\?\*){4}/)
})

const token = 'live/9f8e7d6c5b4a3210'
const { url } = await httpServer(t, (_, response) =>
  response
    .setHeader('Content-Type', 'application/json')
    .end(`{"access_token":"${token.replace('/', '\\/')}"}`),
)
const postman = (scripts, path = '/') =>
  JSON.stringify(collection([item('login', path, scripts)], { variable: [{ key: 'base', value: url }] }))
const formats = ['junit', 'markdown', 'tap', 'html', 'json']
const reports = formats.flatMap((format) => ['--report', `${format}=r.${format}`])

for (const [name, file, text] of [
  ['a log', 'a.http', `GET ${url}\n\n> {% client.log('got ' + response.body.access_token) %}`],
  [
    'a failed test',
    'a.http',
    `GET ${url}\n\n> {% client.test('t', () => client.assert(false, 'got ' + response.body.access_token)) %}`,
  ],
  [
    'a later request',
    'a.http',
    `# @capture t = body.access_token\nGET ${url}\n\n###\n< {% client.log('got ' + client.global.get('t')) %}\nGET ${url}`,
  ],
  ['Postman', 'c.json', postman({ test: "console.log('got ' + pm.response.json().access_token)" })],
  [
    'pm.sendRequest',
    'c.json',
    postman({
      prerequest: `pm.sendRequest('${url}', (_, r) => console.log('got ' + r.json().access_token))`,
    }),
  ],
])
  t.test(`a token from a body is masked in every report: ${name}`, async (t) => {
    const cwd = scratch(t, { [file]: text })
    const { stderr } = await onwire(['run', file, ...reports], { cwd })
    const shown = [stderr, ...formats.map((format) => readFileSync(join(cwd, `r.${format}`), 'utf8'))]
    t.match(shown.at(-1), 'got ****')
    t.notMatch(shown.join(), token.slice(5))
  })

t.test('with --show-secrets, reports are private', { skip: process.platform === 'win32' }, async (t) => {
  const cwd = scratch(t, { 'a.http': `GET ${url}`, 'r.json': 'old' })
  await Promise.all([
    onwire(['run', 'a.http', '--show-secrets', ...reports], { cwd }),
    onwire([url, '--show-secrets', '--har', 'r.har'], { cwd }),
    onwire(['curl', url, '--show-secrets', '--har', 'r.curl'], { cwd }),
  ])
  for (const format of [...formats, 'har', 'curl'])
    t.equal(statSync(join(cwd, `r.${format}`)).mode & 0o777, 0o600, format)
})
