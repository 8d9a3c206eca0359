// What every front end must put on the wire, and the verdict that it must give.
import { collection, item } from '../support/postman-collection.ts'

export interface Action {
  file: string
  /** One request. Without it, the whole file. */
  name?: string
  environment?: string
  passes: boolean
}

export interface Situation {
  files: Record<string, string>
  isLiteral?: boolean
  actions: Action[]
  /** The server, the method and the target, then any Authorization, Cookie and body. */
  wire: string[]
}

/** `a` and `b` are the URLs of two servers. */
export function situations(a: string, b: string): Record<string, Situation> {
  const file = 'api.http'
  const host = new URL(a).host
  const once = (text: string, passes: boolean, wire: string[], files = {}): Situation => ({
    files: { [file]: text, ...files },
    actions: [{ file, passes }],
    wire,
  })
  const sends = (...names: string[]): Action[] => names.map((name) => ({ file, name, passes: true }))
  const orders = (base: string): string =>
    `# @name create\n# @capture id = body.id\nPOST ${base}/orders\n\n###\n# @name remove\nDELETE ${base}/orders/{{id}}\n`
  const login = (path: string): string => `# @name signin\n# @capture token = body.token\nPOST ${a}${path}\n`
  const profile = (base: string): string =>
    `# @name profile\nGET ${base}/me\nAuthorization: Bearer {{token}}\n`
  const postman = (...items: object[]) => ({
    'shop.postman_collection.json': JSON.stringify(
      collection(items, { variable: [{ key: 'base', value: a }] }),
    ),
  })
  const expects200 = { test: 'pm.test("ok", () => pm.response.to.have.status(200))' }

  return {
    'a DELETE uses the id that was captured, and sends no second POST': {
      files: { [file]: orders(a) },
      actions: sends('create', 'remove'),
      wire: ['a POST /orders', 'a DELETE /orders/1'],
    },
    'a request that is sent again replaces what it captured': {
      files: { [file]: orders(a) },
      actions: sends('remove', 'create', 'remove'),
      wire: ['a POST /orders', 'a DELETE /orders/1', 'a POST /orders', 'a DELETE /orders/3'],
    },
    "one environment's id never reaches another": {
      files: {
        [file]: orders('{{base}}'),
        'http-client.env.json': JSON.stringify({ staging: { base: a }, live: { base: b } }),
      },
      actions: [
        { file, name: 'create', environment: 'staging', passes: true },
        { file, name: 'remove', environment: 'live', passes: true },
      ],
      wire: ['a POST /orders', 'b POST /orders', 'b DELETE /orders/2'],
    },
    "a token captured in one folder does not replace another folder's": {
      files: {
        'shop/in.http': login('/login'),
        'shop/.env': 'unused=1',
        'bank/me.http': profile(b),
        'bank/.env': 'token=from-the-env-file',
      },
      actions: [
        { file: 'shop/in.http', passes: true },
        { file: 'bank/me.http', passes: true },
      ],
      wire: ['a POST /login', 'b GET /me Bearer from-the-env-file'],
    },
    'a token captured in one file serves the next of its folder': {
      files: { 'in.http': login('/login'), 'me.http': profile(a) },
      actions: [
        { file: 'in.http', passes: true },
        { file: 'me.http', passes: true },
      ],
      wire: ['a POST /login', 'a GET /me Bearer a-token'],
    },
    "a file run alone finds its sibling's login": {
      files: { 'in.http': login('/login'), 'me.http': profile(a) },
      actions: [{ file: 'me.http', passes: true }],
      wire: ['a POST /login', 'a GET /me Bearer a-token'],
    },
    'a loop, a title, long values, a shared query and clean-up': once(
      `@ids = < ids.json\n@note = """\n  x\n  y\n  """\n\n### make\n# @loop for id of ids\n# @retry 1 1ms\nPUT ${a}/status/{{id}}\n\n{{note}}\n\n###\n# @always\n# @needs make\nDELETE ${a}/{{make.response.status}}\n`,
      false,
      [...[201, 503, 503].map((id) => `a PUT /status/${id}?v=2 x\ny`), 'a DELETE /503?v=2'],
      { 'ids.json': '[201, 503]', 'onwire.headers': '?v=2' },
    ),
    'a login that gets a 500 fails the request that needs it': {
      files: { [file]: `${login('/status/500')}\n###\n${profile(a)}` },
      actions: [{ file, name: 'profile', passes: false }],
      wire: ['a POST /status/500'],
    },
    'one failing data row fails the run': once(
      `# @data rows.csv\n# @expect status == 200\nGET ${a}/status/{{code}}\n`,
      false,
      ['a GET /status/200', 'a GET /status/404', 'a GET /status/200'],
      { 'rows.csv': 'code\n200\n404\n200\n' },
    ),
    'set-up and clean-up run around a check that fails': once(
      `PUT ${a}/fixture\n\n###\n# @expect status == 201\nGET ${a}/fixture\n\n###\nDELETE ${a}/fixture\n`,
      false,
      ['a PUT /fixture', 'a GET /fixture', 'a DELETE /fixture'],
    ),
    'a @warn does not fail, and a false @if sends nothing': once(
      `# @warn status == 201\nGET ${a}/warned\n\n###\n# @if false\nGET ${a}/never\n`,
      true,
      ['a GET /warned'],
    ),
    'a 200 whose body is cut short fails': once(`GET ${a}/cut`, false, ['a GET /cut']),
    'a server that hangs up fails the run': once(`# @name drop\nPOST ${a}/hang-up\n`, false, [
      'a POST /hang-up',
    ]),
    'an undefined variable sends nothing': once(`GET ${a}/{{missing}}\n`, false, []),
    'a collection follows a redirect, with its cookie': once(`GET ${a}/moved\n`, true, [
      'a GET /moved',
      'a GET /here seen=1',
    ]),
    'a body file has its variables filled in': once(
      `@size = large\nPOST ${a}/orders\nContent-Type: application/json\n\n<@ order.json\n`,
      true,
      ['a POST /orders {"size":"large"}'],
      { 'order.json': '{"size":"{{size}}"}' },
    ),
    'a Postman collection runs with its scripts': {
      files: postman(
        item('first', '/first', { test: 'pm.collectionVariables.set("id", pm.response.json().id)' }),
        item('second', '/second/{{id}}', expects200),
      ),
      actions: [{ file: 'shop.postman_collection.json', passes: true }],
      wire: ['a GET /first', 'a GET /second/1'],
    },
    'a Postman collection of one request fails on its test': {
      files: postman(item('only', '/status/403', expects200)),
      actions: [{ file: 'shop.postman_collection.json', passes: false }],
      wire: ['a GET /status/403'],
    },
    'a literal request goes as it is written, and follows no redirect': {
      ...once(`POST /moved HTTP/1.1\nhOsT: ${host}\nContent-Length: 2\n\nhi`, true, ['a POST /moved hi']),
      isLiteral: true,
    },
    'a literal request fails when the server hangs up': {
      ...once(`POST /hang-up HTTP/1.1\nHost: ${host}\nContent-Length: 0\n\n`, false, ['a POST /hang-up']),
      isLiteral: true,
    },
  }
}
