// Files that users keep: how the released version came to write each, and a command that uses it.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { onwire, scratch, start } from '../support/cli.ts'
import { peer } from './peer.ts'

/** By path. The text is Latin-1, which keeps every byte. */
type Files = Record<string, string>

interface Case {
  /** What the user wrote. */
  given?: Files
  /** The command that stores something. Without one, `use` stores it on its first run. */
  write?: string | ((t, options) => Promise<void>)
  use: string
}

const lines = (...all: string[]) => `${all.join('\n')}\n`
const token = (flags = '', path = 'token') => ({
  use: `http://api.test/me -x PEER --oauth2-token-url http://id.test/${path} --oauth2-client-id app ${flags}`,
})
const directive = (words: string, flags = '') => ({
  given: {
    'api.http': lines(
      `# @auth oauth2 token-url=http://id.test/token client-id=app ${words}`,
      'GET http://api.test/me',
    ),
  },
  use: `run api.http -x PEER ${flags}`,
})
const login = 'http://api.test/login -x PEER --cookie-jar jar.txt'

const config = lines(
  '# a comment',
  '; another',
  'timeout = 30s',
  'header = Accept: application/json',
  'header = "X-Price: $${literal}"',
  'proxy = ${PEER}',
  'follow',
  'fail = true',
  '[*.api.test]',
  'header = X-Section: wildcard',
  'user = ada:${PASSWORD}',
  '[eu.api.test]',
  'header = X-Section: exact',
  '--max_redirects = 3',
  '[api.test:8080]',
  'bearer = @token.txt',
  'location = false',
  'insecure',
  '[api.test]',
  'netrc-file = ~/logins',
)
const configured = (use: string) => ({
  given: {
    '.config/onwire/config': config,
    '.config/onwire/token.txt': 'token-from-file\n',
    logins: 'machine api.test login grace password hopper\n',
    'api.http': lines('GET http://eu.api.test/users/1', '###', 'GET http://api.test:8080/users/2'),
  },
  write: '--version',
  use,
})

async function capture(t, options) {
  const listener = start(t, ['listen', '--port', '0', '--save', 'captured'], options)
  const [, port] = await listener.waitFor(/listening on \S*:(\d+)/)
  const head = 'POST /upload?a=$HOME HTTP/1.1\r\nhOsT: api.test\r\nContent-Length: 6\r\n\r\n'
  const socket = connect(Number(port), '127.0.0.1').resume()
  socket.end(`${head}\x00\xff\r\n\\n`, 'latin1')
  await new Promise((resolve) => socket.on('close', resolve))
}

const curl = String.raw`curl http://api.test/users -u ada:lovelace -H 'X-Note: {{text}}' --data-binary $'# one\r\ntwo\n'`
const har = {
  log: {
    version: '1.2',
    entries: [
      {
        startedDateTime: '2026-01-01T00:00:00Z',
        request: {
          method: 'POST',
          url: 'http://api.test/users?q=a%20b',
          headers: [
            { name: 'Authorization', value: 'Bearer recorded-token' },
            { name: 'Cookie', value: 'session=recorded' },
          ],
          postData: { mimeType: 'application/json', text: '{"name":"{{Ada}}"}' },
        },
        response: { status: 200 },
      },
    ],
  },
}
export const openapi = {
  openapi: '3.0.3',
  info: { title: 'Users', version: '1' },
  servers: [{ url: 'http://api.test', description: 'dev' }],
  paths: {
    '/users/{id}': {
      parameters: [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' }, example: 1 }],
      get: { operationId: 'getUser', tags: ['users'], responses: { 200: { description: 'A user' } } },
      put: {
        operationId: 'putUser',
        tags: ['users'],
        requestBody: { content: { 'application/json': { example: { name: 'Ada' } } } },
        responses: { 200: { description: 'Saved' } },
      },
    },
    '/status/500': { get: { responses: { '5XX': { description: 'Broken' } } } },
    '/status/404': { get: { responses: { 200: { description: 'Found' } } } },
  },
}
const exec = [
  'pm.response.to.have.status(200)',
  'const data = pm.response.json()',
  'pm.environment.set("token", data.token)',
]
const postman = {
  info: { name: 'Shop', schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json' },
  item: [
    {
      name: 'Log in',
      event: [{ listen: 'test', script: { exec } }],
      request: {
        method: 'POST',
        url: '{{base url}}/login',
        body: { mode: 'urlencoded', urlencoded: [{ key: 'password', value: '{{password}}' }] },
      },
    },
    {
      name: 'Users',
      auth: { type: 'bearer', bearer: [{ key: 'token', value: '{{token}}' }] },
      item: [{ name: 'One', request: { method: 'GET', url: '{{base url}}/users/1' } }],
    },
  ],
}
const postmanEnvironment = {
  name: 'dev',
  _postman_variable_scope: 'environment',
  values: [
    { key: 'base url', value: 'http://api.test' },
    { key: 'password', value: 'open-sesame', type: 'secret' },
  ],
}

const state = (flags: string) => ({
  given: {
    'api/http-client.env.json':
      '{"dev": {"base": "http://api.test"}, "$shared": {"base": "http://eu.api.test"}}',
    'api/login.http': lines(
      '# @name login',
      '# @capture token = body.token',
      'POST {{base}}/login',
      '',
      '> {% client.global.set("path", "users/1") %}',
      '###',
      '# @name me',
      'GET {{base}}/{{path}}?token={{token}}',
    ),
    'api/other.http': lines('# @name me', 'GET {{base}}/{{path}}/orders?token={{token}}'),
  },
  write: `run api --name login --state api/state.json -x PEER ${flags}`,
  use: `run api --name me --state api/state.json -x PEER ${flags}`,
})

export const cases: Record<string, Case> = {
  'state file': state(''),
  'state file, of an environment and with --var': state('-e dev --var user=ada'),
  'cookie jar': { write: login, use: 'http://api.test/users/1 -x PEER --cookie-jar jar.txt' },
  'cookie jar, for a subdomain in a run': {
    given: { 'api.http': lines('GET http://eu.api.test/', '###', 'GET http://api.test/') },
    write: login,
    use: 'run api.http -x PEER --cookie-jar jar.txt',
  },
  'token of a public client, with no expiry': token('', 'token/endless'),
  'token with a secret, scopes and parameters': token(
    '--oauth2-client-secret hush --oauth2-scope write --oauth2-scope read --oauth2-scope write --oauth2-param b=2 --oauth2-param a=1',
  ),
  'token of the password grant': token('--oauth2-grant password --oauth2-user ada:lovelace'),
  'token of the device grant': token('--oauth2-grant device --oauth2-device-url http://id.test/device'),
  'token got with --resolve': token('--resolve id.test:80:127.0.0.1 --resolve api.test:80:127.0.0.1'),
  'token got with --resolve in capitals, with several addresses and ports': token(
    '--resolve ID.test:443:127.0.0.1 --resolve id.test:80:127.0.0.1,[::1]',
  ),
  'token that has expired, with its refresh token': token('', 'token/brief'),
  'token of @auth': directive('client-secret=hush scope="write read" audience=shop resource=orders'),
  'token of @auth with the password grant': directive('grant=password user=ada password=lovelace'),
  'config: an exact host over a wildcard': configured('http://eu.api.test/redirect'),
  'config: a host and port': configured('http://api.test:8080/redirect'),
  'config: a path from home, and a switch': configured('http://api.test/status/404'),
  'config: under flags': configured('http://us.api.test/ --bearer from-flag -H Accept:text/plain'),
  'config: in a run': configured('run api.http'),
  'request saved by listen': { write: capture, use: 'PEER --raw -f captured/0001.http' },
  'request imported with --literal': {
    given: { 'curl.txt': curl },
    write: 'import curl.txt --literal -o request.http',
    use: 'PEER -f request.http',
  },
  'collection from curl': {
    given: { 'curl.txt': curl },
    write: 'import curl.txt -o api.http',
    use: 'run api.http -x PEER',
  },
  'collection from HAR': {
    given: { 'in.har': JSON.stringify(har) },
    write: 'import in.har -o api',
    use: 'run api -x PEER',
  },
  'collection from OpenAPI': {
    given: { 'in.json': JSON.stringify(openapi) },
    write: 'import in.json -o api',
    use: 'run api -x PEER',
  },
  'collection from Postman': {
    given: { 'in.json': JSON.stringify(postman), 'dev.json': JSON.stringify(postmanEnvironment) },
    write: 'import in.json dev.json -o api',
    use: 'run api -e dev -x PEER',
  },
}

/** A folder of `files` that is also HOME, and a server. */
async function setUp(t, files: Files, script?: string) {
  const bytes = Object.entries(files).map(([name, text]) => [name, Buffer.from(text, 'latin1')])
  const cwd = scratch(t, Object.fromEntries(bytes))
  const server = await peer(t)
  const options = {
    cwd,
    script,
    env: { HOME: cwd, USERPROFILE: cwd, PEER: server.url, PASSWORD: 'lovelace' },
  }
  const run = (command: string) => onwire(command.trim().replaceAll('PEER', server.url).split(' '), options)
  return { cwd, server, options, run }
}

export async function store(t, { given = {}, use, write = use }: Case, script: string): Promise<Files> {
  const { cwd, options, run } = await setUp(t, given, script)
  // Stored long ago, so that a brief token has expired by any clock that the tests meet.
  Object.assign(options.env, { NODE_OPTIONS: '--import=data:text/javascript,Date.now=()=>Date.UTC(2020,0)' })
  const result = typeof write === 'string' ? await run(write) : await write(t, options)
  if (result?.code) throw new Error(`${write}: ${result.stderr}`)
  const names = readdirSync(cwd, { recursive: true, encoding: 'utf8' }).sort()
  const files = names.filter((name) => statSync(join(cwd, name)).isFile())
  return Object.fromEntries(files.map((name) => [name, readFileSync(join(cwd, name), 'latin1')]))
}

export async function reopen(t, { use }: Case, files: Files, script?: string) {
  const { server, run } = await setUp(t, files, script)
  const { code, stderr } = await run(use)
  return { code, stderr, requests: server.requests }
}
