import { join } from 'node:path'
import t from 'tap'
import { checkVariables, neededBy } from '../../src/collection/analysis/variables.ts'
import { parseDocument } from '../../src/collection/syntax/parse.ts'
import { emptyEnvironment } from '../../src/collection/variables/environment.ts'
import { scratch } from '../support/cli.ts'

const folder = scratch(t, {
  'body.json': '{\n"a": "{{inFile}}"}',
  'set.js': 'client.global.set("fromFile", 1)',
})
const parse = (text: string, name = 'a.http') => parseDocument(text, join(folder, name))
const known = new Set(['given'])

function check(text: string, imported = ''): string[] {
  const errors = checkVariables([parse(text), parse(imported, 'b.http')], emptyEnvironment(), () => known)
  return errors.map(({ place, message }) => `${place?.line}: ${message.replace(join(folder, '/'), '')}`)
}

t.test('names from definitions, imports, scripts and the caller are all defined', async (t) => {
  const text = `< {% request.variables.set('own', 1) %}
GET {{base}}/{{own}}/{{given.id}}/{{later}}/{{fromFile}}/{{login.response.body.id}}
X: {{$exec exit 1}} {{$env.UNSET}} {{$randomInt 1 {{given}}}} {{$totp given}}

< {{given}}.bin
###
GET /

> {% client.global.set("later", 1) %}
> set.js`
  t.strictSame(check(text, '@base = http://a\n# @name login\nGET /'), [])
})

t.test('each mistake is given once, with its line', async (t) => {
  const cases: Record<string, string> = {
    '@a = {{b}}\nGET /{{a}}\n###\nGET /{{a}}': '1: the variable b is not defined',
    '< {% request.variables.set("a", 1) %}\nGET /\n###\nGET /{{a}}': '4: the variable a is not defined',
    '# @expect body == {{a}}\nGET /': '1: the variable a is not defined',
    'GET /\n{{a}}: 1': '2: the variable a is not defined',
    'POST /\n\n<@ body.json': '2: the variable inFile is not defined',
    '@a = {{b}}\n@b = {{a}}\nGET /{{a}}': '2: a variable is defined by itself: a -> b -> a',
    'GET /{{x.response.body.id}}': '1: there is no request named x',
    'GET /{{$uid}}': '1: there is no dynamic variable $uid',
    'GET /{{$randomInt a b}}': '1: $randomInt cannot take a b',
    'GET /{{$dotenv A}}': '1: A is not set in a .env file',
    'GET /{{$totp a}}': '1: $totp needs a base32 secret, or a variable that holds one',
  }
  for (const [text, expected] of Object.entries(cases)) t.strictSame(check(text), [expected], expected)
})

t.test('missing body and script files are found', async (t) => {
  t.match(check('POST /\n\n<@ a.txt\n< b.bin\n< .\n\n> c.js'), [
    /^3: cannot read the body file a.txt/,
    /^4: cannot read the body file b.bin/,
    /^5: .*it is a folder/,
    /^7: cannot read the script c.js/,
  ])
})

t.test('what a request needs is found through definitions', async (t) => {
  const collection = parse('@t = {{login.response.body.t}}{{captured}}\nGET /{{t}}')
  t.match(
    collection.entries.map((entry) => neededBy(entry, [collection])),
    [{ requests: [{ name: 'login', place: { line: 1 } }], variables: [{ name: 'captured' }] }],
  )
})

t.test('10,000 requests with a mistake each are all checked', async (t) => {
  const request = (_: unknown, n: number): string =>
    `@v${n} = {{r${n}.response.body.a}}\n# @name r${n + 1}\nGET /{{v${n}}}/{{w${n}}}`
  t.equal(check(Array.from({ length: 10_000 }, request).join('\n###\n')).length, 10_001)
})
