import { decodeText } from '../../../src/core/encoding.ts'
import { detect, type Format } from '../../../src/features/convert/import/detection.ts'
import { Layout } from '../../../src/features/convert/import/writer/layout.ts'
import { literalFromCurl } from '../../../src/features/curl/index.ts'
import { importers } from '../../../src/workspace/importers.ts'
import { outcomeOf, type Target, wordsIn } from '../target.ts'

/** As `onwire import` does, up to the plan of what to write. */
const importing =
  (format: Format): Target['run'] =>
  async (input, random) => {
    const text = decodeText(input, 'input')
    await outcomeOf(() => detect(text, 'input'))
    if (format === 'curl') await outcomeOf(() => literalFromCurl(text, 'input'))
    const layout = new Layout(random.oneIn(2) ? {} : { folder: 'out' })
    const conversion = await (await importers[format]())(text, { file: 'input', sideFile: layout.sideFile })
    await layout.plan([conversion], false)
    return conversion.losses.at(-1)?.message
  }

/** Each bare word is a URL, and 50,000 requests take seconds with nothing amiss. */
function withFewerWords(input: Buffer): Buffer {
  const words = input.toString('latin1').split(/(?<=\S)(?=[ \t]|\xc2\xa0)/)
  return Buffer.from(words.toSpliced(1000, Math.max(words.length - 2000, 0)).join(''), 'latin1')
}

export const curl: Target = {
  seeds: [
    `curl 'https://a/b?c=1' -X PUT \\\n  -H 'Accept: */*' -H "Authorization: Bearer $TOKEN" --data-raw $'a\\n\\x41\\u00e9' --compressed`,
    '# Title\nexport A="b c"\n$ curl -sSLk -u u:${A} --digest a/{1,2}/[1-3] -m 1.5 | jq . && curl -I b --next c',
    'curl ^"http://a/^" ^\n  -H ^"A: ^\\^"b^\\^"^" ^\n  --data-raw ^"^%^a^"',
    `curl -F 'a=@body.txt;type=text/plain;filename="b"' -F 'c=<body.txt' --form-string d=e a -b 'k=v'`,
    'curl -G -d a=1 -d @body.txt --data-urlencode "b=c d" --url-query e=f --url u:p@a:80/../b -r 0-9',
    `curl a --json @- --aws-sigv4 aws:amz:r:s -u k:s <<'END'\n{"a": 1}\nEND\ncurl -T body.txt -E c.pem:p --http2 a/`,
  ],
  words: [
    ...wordsIn(
      `$' \${ $( \` ^" << <<< && || 2>&1 {{a}} {a,b} [1-9] [a-z:2] \\u \\x \\U7fffffff ;type= %A% ://`,
    ),
    ...wordsIn('curl -H -d -F -u -X -T -b -e -A -K -g -: -- --request-target --unix-socket').map(
      (w) => ` ${w} `,
    ),
    '\\\n',
    '\ncurl a',
  ],
  run: (input, random) => importing('curl')(withFewerWords(input), random),
}

const url = 'https://u:p@a/b?c=1'
const form = 'application/x-www-form-urlencoded'
const sharedWords = wordsIn(`{{a}} {{ }} ### multipart/form-data application/json ${form} base64 ://`)
const documents = (...values: unknown[]): string[] => values.map((value) => JSON.stringify(value))

export const har: Target = {
  json: true,
  seeds: documents(
    ...[
      { mimeType: 'application/json', text: '{"a":1}' },
      { mimeType: form, params: [{ name: 'a', value: 'b' }] },
      {
        mimeType: 'multipart/form-data; boundary=b',
        params: [{ name: 'f', fileName: 'g', contentType: 'a/b' }],
      },
      { mimeType: 'image/png', text: '/w==', encoding: 'base64' },
    ].map((postData) => {
      const headers = [{ name: 'Authorization', value: 'Bearer t' }]
      const cookies = [{ name: 'a', value: 'b' }]
      const request = { method: 'POST', url, httpVersion: 'h2', headers, cookies, postData }
      return { log: { version: '1.2', entries: [{ request, response: { status: 200 } }] } }
    }),
  ),
  words: [...sharedWords, ':authority', 'Cookie', 'Content-Type', 'wss://a'],
  run: importing('har'),
}

const pairs = [{ key: 'token', value: '{{a}}', type: 'text' }]

export const postman: Target = {
  json: true,
  seeds: documents(
    { name: 'dev', values: [{ key: 'a', value: 'b', enabled: true, type: 'secret' }] },
    ...[
      { mode: 'raw', raw: '{"a":"{{$guid}}"}', options: { raw: { language: 'json' } } },
      { mode: 'urlencoded', urlencoded: pairs },
      { mode: 'formdata', formdata: [...pairs, { key: 'f', type: 'file', src: 'body.txt' }] },
      { mode: 'graphql', graphql: { query: '{ me }', variables: '{}' } },
    ].map((body) => {
      const address = { raw: url, host: ['{{a}}'], path: ['b', ':token'], query: pairs, variable: pairs }
      const request = { method: 'POST', url: address, header: pairs, body, description: 'd' }
      const event = [{ listen: 'test', script: { exec: ['pm.response.to.have.status(200)'] } }]
      const item = [{ name: 'f', item: [{ name: 'r', request, event }, { request: url }] }]
      return { info: { name: 'n' }, auth: { type: 'bearer', bearer: pairs }, variable: pairs, item }
    }),
  ),
  words: [
    ...sharedWords,
    ...wordsIn('basic digest awsv4 oauth2 apikey noauth prerequest file {{$randomInt}}'),
  ],
  run: importing('postman'),
}

const pet = { $ref: '#/components/schemas/Pet' }
const properties = {
  id: { type: 'integer', minimum: 1, multipleOf: 2 },
  name: { type: 'string', minLength: 2, format: 'date', pattern: '^a' },
  kin: { type: 'array', minItems: 1, items: { oneOf: [pet, { enum: ['a'] }] } },
}
const operation = {
  operationId: 'add',
  tags: ['pets'],
  parameters: [{ name: 'id', in: 'path', required: true, style: 'label', explode: true, schema: pet }],
  requestBody: { content: { 'application/json': { schema: { allOf: [pet] } } } },
  responses: { 200: { content: { 'application/json': { schema: pet } } } },
}

export const openapi: Target = {
  json: true,
  seeds: [
    ...documents(
      {
        openapi: '3.1.0',
        servers: [{ url: 'https://{h}/v1', variables: { h: { default: 'a' } } }],
        security: [{ key: [] }],
        paths: { '/pets/{id}': { post: operation } },
        components: {
          schemas: { Pet: { type: 'object', required: ['id'], properties } },
          securitySchemes: { key: { type: 'apiKey', in: 'header', name: 'K' } },
        },
      },
      {
        swagger: '2.0',
        host: 'a',
        consumes: [form],
        paths: { '/a': { put: { parameters: [{ name: 'f', in: 'formData', type: 'file' }] } } },
      },
    ),
    'openapi: 3.0.0\npaths:\n  /a: &a\n    get: {summary: b}\n  /b:\n    <<: *a\n',
  ],
  words: [
    ...sharedWords,
    ...wordsIn('query cookie body deepObject array object oauth2 http # #/paths schema.json'),
  ],
  run: importing('openapi'),
}
