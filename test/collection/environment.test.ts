import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import type { Environment } from '../../src/collection/variables/environment.ts'
import { loadEnvironment } from '../../src/collection/variables/environment-loader.ts'
import { OnwireError } from '../../src/core/errors.ts'
import { scratch } from '../support/cli.ts'

const load = (folder: string, name = 'dev'): Promise<Environment> =>
  loadEnvironment(folder, { name, envFiles: [] })
const texts = ({ values }: Environment, ...names: string[]): (string | undefined)[] =>
  names.map((name) => values.get(name)?.text)

const files = {
  '.vscode/settings.json':
    '{\n// editor\n"rest-client.environmentVariables": {\n"$shared": {"a": "Zoë", "b": "no"},\n"dev": {"b": "2"},\n}}',
  'http-client.env.json': '{\n"dev": {"c": 12345678901234567891, "d": "no", "db": {"hosts": ["h"]}}\n}',
  'http-client.private.env.json': '{"dev": {"d": "hush"}}\n',
  '.env': 'e=é\nf=no\n',
  'dev.env': 'f="6 6"\n',
}

for (const [what, save] of Object.entries({
  'UTF-8': (text: string) => text,
  'a byte-order mark': (text: string) => `\ufeff${text}`,
  CRLF: (text: string) => text.replaceAll('\n', '\r\n'),
  'UTF-16LE': (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
})) {
  t.test(`every kind of environment file is read with ${what}`, async (t) => {
    const saved = Object.entries(files).map(([name, text]) => [name, save(text)])
    const environment = await load(scratch(t, Object.fromEntries(saved)))
    const expected = ['Zoë', '2', '12345678901234567891', 'hush', 'é', '6 6', 'h']
    t.strictSame(texts(environment, ...'abcdef', 'db.hosts[0]'), expected)
    t.strictSame(environment.secrets, ['hush'])
  })
}

t.test('the nearest folder wins, and --env-file wins over it', async (t) => {
  const folder = scratch(t, {
    'dev.env': 'a=1\nb=1\nc=1',
    'in/dev.env': 'b=2\nc=2',
    extra: 'c=3',
    'in/.env/x': '',
  })
  const environment = await loadEnvironment(join(folder, 'in'), {
    name: 'dev',
    envFiles: [join(folder, 'extra')],
  })
  t.strictSame(texts(environment, ...'abc'), ['1', '2', '3'])
})

t.test('with no environment chosen, only shared values apply', async (t) => {
  const environment = await loadEnvironment(scratch(t, files), { envFiles: [] })
  t.strictSame(texts(environment, ...'abc'), ['Zoë', 'no', undefined])
  t.equal(environment.elsewhere.get('c'), 'dev')
})

t.test('an unknown environment lists the others', async (t) => {
  await t.rejects(load(scratch(t, files), 'deb'), { code: 'usage', hint: /did you mean dev\?/ })
})

t.test('a broken private file gives its line number and none of its text', async (t) => {
  const folder = scratch(t, { 'http-client.private.env.json': '{"dev": {\n"a": "hush" "b": 1}}' })
  const error: unknown = await load(folder).catch((error: unknown) => error)
  t.match(error, { message: /not JSON: comma expected/, place: { line: 2 } })
  t.notMatch(JSON.stringify(error), 'hush')
})

t.test('any JSON, whole or cut, is read or refused with an error of ours', async (t) => {
  const folder = scratch(t)
  await fc.assert(
    fc.asyncProperty(fc.json(), fc.nat(3), async (json, cut) => {
      writeFileSync(join(folder, 'http-client.env.json'), `{"dev":${json}}`.slice(0, -cut || undefined))
      return load(folder).then(
        () => cut === 0,
        (error: unknown) => error instanceof OnwireError,
      )
    }),
    { seed: 6 },
  )
})
