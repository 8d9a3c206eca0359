import { checkVariables } from '../../../src/collection/analysis/variables.ts'
import { capture } from '../../../src/collection/assertions/capture.ts'
import { holds } from '../../../src/collection/assertions/condition.ts'
import { evaluate } from '../../../src/collection/assertions/expectation.ts'
import type { ReceivedResponse } from '../../../src/collection/query/response.ts'
import { compileEntry } from '../../../src/collection/request/compile.ts'
import { authOf } from '../../../src/collection/syntax/auth-directive.ts'
import { stepOf } from '../../../src/collection/syntax/directives.ts'
import type { Document, Entry } from '../../../src/collection/syntax/document.ts'
import { parseDocument } from '../../../src/collection/syntax/parse.ts'
import { emptyEnvironment } from '../../../src/collection/variables/environment.ts'
import { expander, lookUp, type VariableScope } from '../../../src/collection/variables/scope.ts'
import { decodeText } from '../../../src/core/encoding.ts'
import { extensions } from '../../../src/workspace/extensions.ts'
import { outcomeOf, type Target, wordsIn } from '../target.ts'

const ignore = (): void => {}
const json = '{"id":7,"token":"t","items":[{"price":1.5,"tags":["a"]},null]}'
const xml = '<users><user id="1">Ann</user></users>'

function observed(body: string): ReceivedResponse {
  return {
    request: { method: 'POST', url: 'http://a/', headers: [['Accept', '*/*']], body },
    url: 'http://a/',
    redirects: 0,
    status: 200,
    protocol: 'HTTP/1.1',
    headers: [
      ['Content-Type', body === xml ? 'text/xml' : 'application/json'],
      ['Set-Cookie', 'id=1; Path=/'],
    ],
    text: () => body,
    timing: { dns: 1, connect: 1, proxy: null, tls: null, send: 1, wait: 1, download: 1, total: 5 },
    tls: null,
  }
}

/** All that a run does with a request, short of sending it and running its scripts. */
async function dryRun(entry: Entry, collection: Document, response: ReceivedResponse): Promise<string> {
  const sources: VariableScope = {
    entry,
    locals: new Map([['row', json]]),
    globals: new Map([['token', 'a "b"\r\n']]),
    overrides: new Map([['who', 'Ann']]),
    collections: [collection],
    environment: emptyEnvironment(),
    processEnv: { USER: 'ann' },
    allowExec: false,
    response: async (name) => (name === 'login' ? response : undefined),
    produce: async () => {},
    onSecret: ignore,
  }
  const expand = expander(sources)
  const context = { expand, folder: collection.folder, lookUp: (name: string) => lookUp(name, sources) }
  const { conditions, expectations, captures, auth } = stepOf(entry, collection)
  const steps = [
    ...conditions.map((each) => () => holds(each.condition, context)),
    ...expectations.slice(0, 20).map((each) => () => evaluate(each, response, context)),
    ...captures.slice(0, 20).map((each) => async () => void (await capture(each, response))),
    () => auth && authOf(auth, expand),
    () => compileEntry(entry, { ...context, userAgent: true }),
  ]
  let outcome = ''
  for (const step of steps) outcome = (await outcomeOf(step)) || outcome
  return outcome
}

const get = (...directives: string[]): string =>
  `${directives.map((each) => `# @${each}\n`).join('')}GET a/\n`

export const collection: Target = {
  seeds: [
    '@base = http://{{who}}:80\n\n### Log in\n# @name login\nPOST {{base}}/a\n  ?b=1\n  &c={{token}} HTTP/1.1\nContent-Type: application/json\n\n{"a": "{{token}}", "b": {{row.id}}}\n\n>> out.json\n',
    'GET /a/{{login.response.body.$.token}}\nHost: http://a/b/\nAuthorization: Basic u p\nX: {{login.response.headers.Set-Cookie}}\n###\nhttps://u:p@[::1]/ HTTP/2\n',
    'POST a\nContent-Type: multipart/form-data; boundary=b\n\n--b\nContent-Disposition: form-data; name="f"\n\n< ./body.txt\n--b\n\n<@latin1 body.txt\n--b--\n',
    'POST a\nContent-Type: application/x-www-form-urlencoded\nAuthorization: AWS k s region:r service:s\n\na = %+ &\nb={{who}}\n',
    'GRAPHQL a\nAuthorization: Digest u p\n\nquery Q($a: Int) { me }\n\n{"a": 1}\n###\nWEBSOCKET ws://a\n\nhi\n=== wait-for-server\n< data:;base64,YQ==\n',
    '// note\n< {% request.variables.set("a", 1) %}\nGET a/{{a}}\n\n> {%\n  client.global.set("b", 2)\n%}\n> ./after.js\n<> old.json\n',
    '@id = {{$uuid}}\nPUT a/{{id}}\n\n{{$randomInt 1 9}} {{$random.alphabetic(3)}} {{$random.float(1, 2)}} {{$timestamp -1 d}}\n',
    'PUT a\n\n{{$datetime "YYYY-MM-DD [at] HH" 1 h}} {{$localDatetime rfc1123}} {{$processEnv %USER}} {{$totp GEZDGNBV}}\n',
    '# @env dev\n/* note */\n## Title\ncurl {{who}}/a -H "A: $token" \\\n  -u u:p --json \'{"a": 1}\'\n',
    get('expect status == 200 "why"', 'expect body.items[0].tags contains "a"', 'warn timing.total < 2s'),
    get('expect header.content-type matches /^app.*n$/i', 'expect body.items[?(@.price < 10)] !exists'),
    get('expect body matchesSchema schema.json#/$defs/n', 'expect body.id isType integer'),
    get('capture id = body.//user/@id', "capture b = body['id']", 'expect cookie.id == {{row.id}}'),
    get('if {{who}} == "Ann"', 'if !{{token}}', 'retry 5 200 ms', 'tag a, b', 'needs login', 'timeout 1m30s'),
    get(
      'prompt otp secret default="1" choices="a b, c" Code',
      'auth sigv4 r/s key=k secret="s t"',
      'protocol h2',
    ),
    get(
      'import ./b.http',
      'auth oauth2 token-url=http://a/t client-id=c scope="a b"',
      'cert c.pem',
      'pass p',
    ),
  ],
  words: [
    ...wordsIn(`{{ }} {{who}} {{{who}}} {{%who}} {{a}} {% %} ### /* */ <@ >>! === --b HTTP/1.1 :// [*] [-1] .. .length
      == != >= contains startsWith endsWith matches exists isType body header. tls.daysLeft null
      $dotenv $shared $env. $random.integer( $isoTimestamp .response.body. .request.headers. basic bearer`),
    ...[
      '\n@a = {{a}}\n',
      '\n@a = {{who}}{{who}}\n',
      '\n###\n',
      '\n# @expect ',
      '\n# @',
      '\nGET a\n',
      '\ncurl ',
    ],
  ],
  async run(input, random) {
    const file = random.oneIn(8) ? 'a.req' : 'a.http'
    const parsed = parseDocument(decodeText(input, file), file, extensions)
    const response = observed(random.oneIn(4) ? xml : json)
    checkVariables([parsed], emptyEnvironment(), () => new Set())
    let outcome = ''
    for (const entry of parsed.entries.slice(0, 10))
      outcome = (await outcomeOf(() => dryRun(entry, parsed, response))) || outcome
    return outcome
  },
}
