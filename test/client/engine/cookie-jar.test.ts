import { mkdirSync, readdirSync, readFileSync, statSync, utimesSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { CookieJar } from '../../../src/client/engine/cookies/jar.ts'
import { formatJar, keyOf, parseJar } from '../../../src/client/engine/cookies/netscape.ts'
import { scratch } from '../../support/cli.ts'

const title = '# Netscape HTTP Cookie File\n'
const line = (name, value) => `a.test\tFALSE\t/\tFALSE\t0\t${name}\t${value}\n`
const fileWith = (t, content) => join(scratch(t, { jar: content }), 'jar')

t.test('a cookie goes only where its domain, path and Secure allow', async (t) => {
  const jar = await CookieJar.open()
  await jar.store('https://www.a.co.uk/x/y?q=/', [
    'host=1; Path=/',
    'wide=1; Domain=.A.co.uk; Path=/',
    'deep=1',
    'safe=1; Secure; Path=/',
    'suffix=1; Domain=co.uk; Path=/',
    'other=1; Domain=b.co.uk; Path=/',
    '__Host-a=1; Path=/',
    'old=1; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT',
    `big=${'x'.repeat(4096)}`,
  ])
  await jar.store('http://www.a.co.uk/', ['safe=2', 'forged=1; Secure'])
  t.equal(await jar.header('https://www.a.co.uk:8443/x/z'), 'deep=1; host=1; wide=1; safe=1')
  t.equal(await jar.header('http://www.a.co.uk/xy'), 'host=1; wide=1')
  t.equal(await jar.header('http://api.a.co.uk/'), 'wide=1')
  t.equal(await jar.header('http://b.co.uk/'), undefined)
})

t.test('addresses and single names keep their cookies, byte for byte', async (t) => {
  const path = join(scratch(t), 'jar')
  for (const host of ['localhost', '127.0.0.1', '[::1]', 'intranet']) {
    const jar = await CookieJar.open(path)
    await jar.store(`http://${host}/`, ['a=\xc3\xa0', `b="\xff y"; Domain=${host}`])
    await jar.save()
    t.equal(await (await CookieJar.open(path)).header(`http://${host}/`), 'a=\xc3\xa0; b="\xff y"', host)
  }
  if (process.platform !== 'win32') t.equal(statSync(path).mode & 0o777, 0o600)
})

t.test('Max-Age beats Expires and is saved as a time', async (t) => {
  const path = fileWith(t, '')
  const jar = await CookieJar.open(path)
  await jar.store('http://a.test/', ['a=1; Max-Age=1000; Expires=Thu, 01 Jan 1970 00:00:00 GMT'])
  await jar.save()
  t.ok(Math.abs(Number(readFileSync(path, 'latin1').split('\t')[4]) - Date.now() / 1000 - 1000) < 100)
})

t.test("saving keeps other runs' changes and deletions, and every line it cannot read", async (t) => {
  const kept = `${title}# mine\nnot a cookie\n#HttpOnly_${line('h', '1')}`
  const path = fileWith(t, kept + line('gone', '1') + line('changed', '1'))
  const [one, other] = [await CookieJar.open(path), await CookieJar.open(path)]
  t.match(one.notes, [{ place: { line: 3 } }])
  await one.store('http://a.test/', ['gone=; Max-Age=0', 'changed=2'])
  await other.store('http://a.test/', ['new=1'])
  await one.save()
  await other.save()
  t.equal(readFileSync(path, 'latin1'), kept + line('changed', '2') + line('new', '1'))
})

t.test('a jar is read as editors save it', async (t) => {
  const text = title + line('a', '1')
  for (const content of [
    `\ufeff${text}`,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    text.replaceAll('\n', ' \r\n'),
    text.replaceAll('\t', '  '),
  ])
    t.equal(await (await CookieJar.open(fileWith(t, content))).header('http://a.test/'), 'a=1')
})

t.test('another kind of file, or a missing folder, is refused', async (t) => {
  await t.rejects(CookieJar.open(fileWith(t, '{"a":1}')), { code: 'bad-input', message: /not a cookie jar/ })
  await t.rejects(CookieJar.open(join(scratch(t), 'no/jar')), { code: 'write-failed' })
})

t.test('a lock is waited for until it is stale', async (t) => {
  const folder = scratch(t)
  const lock = join(folder, 'jar.lock')
  mkdirSync(lock)
  const saving = (await CookieJar.open(join(folder, 'jar'))).save()
  await new Promise((resolve) => setTimeout(resolve, 60))
  t.strictSame(readdirSync(folder), ['jar.lock'])
  utimesSync(lock, 1, 1)
  await saving
  t.strictSame(readdirSync(folder), ['jar'])
})

t.test('any cookie survives the file', async (t) => {
  const word = fc.string({ unit: fc.constantFrom(...'a#"=\xa0\xff') })
  const cookies = fc.record({
    domain: fc.constantFrom('a.test', '::1'),
    subdomains: fc.boolean(),
    path: word.map((text) => `/${text}`),
    secure: fc.boolean(),
    expires: fc.constantFrom(0, 1e11),
    name: word,
    value: word,
    httpOnly: fc.boolean(),
  })
  const property = fc.property(cookies, (cookie) => {
    const [, read] = parseJar(formatJar([], new Map([[keyOf(cookie), cookie]])), 'jar')
    return JSON.stringify(read.cookie) === JSON.stringify(cookie)
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 300 }))
})
