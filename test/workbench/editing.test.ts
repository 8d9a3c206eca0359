import { existsSync, readFileSync, readlinkSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'
import { workbenchOnStreams } from '../support/terminal.ts'

const [save, down] = ['\x13', '\x1b[B']

async function open(t, files) {
  const folder = scratch(t, files)
  const read = (name = 'a.http') => readFileSync(join(folder, name), 'utf8')
  return { folder, read, ...(await workbenchOnStreams(t, [folder])) }
}

t.test('Tab completes variables, headers and their values, and indents elsewhere', async (t) => {
  const { press, until, read } = await open(t, {
    'a.http': '@token = hidden\n@total = 3\n\n### one\nPOST http://localhost/\n',
  })
  await press('e?n={{to')
  t.notMatch(await until(/token +a\.http[\s\S]*total/), 'hidden')
  await press([down, ...'\r\rcontent-t\t\t\rX-Id: {{$uui\t\r\r\tcontent-t\t', save])
  await until(/Saved/)
  t.equal(
    read().split('### one\n')[1],
    'POST http://localhost/?n={{total}}\nContent-Type: application/json\nX-Id: {{$uuid}}\n\n  content-t  \n',
  )
})

t.test('a request is renamed, duplicated and deleted, and each is undone', async (t) => {
  const top = '# The shop.\r\n@base = http://localhost\r\n\r\n'
  const login = '# @name login\r\nPOST {{base}}/login\r\n'
  const me = '\r\n### me\r\n@id = 7\r\n# @needs login\r\nGET {{base}}/{{id}}'
  const { press, until, read } = await open(t, { 'a.http': top + login + me })
  await press('m\x15Log in\r')
  await until(/Renamed/)
  t.equal(read(), `${top}### Log in\r\n${login}${me}`)
  await press('d')
  await until(/Duplicated/)
  const copy = `\r\n### Log in copy\r\n${login.replace('login', 'login_copy')}`
  t.equal(read(), `${top}### Log in\r\n${login}${copy}${me}`)
  await press('jDy')
  await until(/Deleted/)
  t.equal(read(), `${top}### Log in\r\n${login}${copy}\r\n###\r\n@id = 7`)
  for (const change of [/Undid the deletion/, /Undid the copy/, /Undid the renaming/]) {
    await press('u')
    await until(change)
  }
  t.equal(read(), top + login + me)
  await press('D')
  await until(/needed\W+by\W+me/)
  await press('y')
  await until(/Deleted/)
  t.equal(read(), top.slice(0, -2) + me)
})

t.test('a copy sees the same values as its original', async (t) => {
  const [top, request] = ['\ufeff@id = 1\r\n### one\r\n', 'DELETE http://localhost/{{id}}\r\n\r\n']
  const { press, until, read } = await open(t, { 'a.http': `${top}${request}@id = 2` })
  await press('d')
  await until(/Duplicated/)
  t.equal(read(), `${top}${request}### one copy\r\n${request}@id = 2`)
})

t.test('a deleted link comes back as a link', async (t) => {
  const folder = scratch(t, { 'real.txt': 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n' })
  const link = join(folder, 'a.http')
  symlinkSync('real.txt', link)
  const { press, until } = await workbenchOnStreams(t, [link])
  await press('Dy')
  await until(/Deleted/)
  await press('u')
  await until(/Undid/)
  t.equal(readlinkSync(link), 'real.txt')
})

t.test('a change made elsewhere is never overwritten, nor a title that is in use', async (t) => {
  const text = '### one\nGET http://localhost/1\n\n### two\n# @needs one\nGET http://localhost/2\n'
  const { press, until, read, folder } = await open(t, { 'a.http': text })
  await press('m')
  await until(/two refers to this request by its title/)
  await press('D')
  await until(/Delete the request/)
  writeFileSync(join(folder, 'a.http'), `${text}X: 1\n`)
  await press('y')
  await until(/has changed meanwhile/)
  t.equal(read(), `${text}X: 1\n`)
})

t.test('a literal request is its file', async (t) => {
  const text = 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n'
  const { press, until, read, folder } = await open(t, { 'a.http': text })
  await press('d')
  await until(/Duplicated/)
  await press('m\x15a\r')
  await until(/a\.http exists/)
  await press('m\x15b\r')
  await until(/Renamed/)
  await press('Dy')
  await until(/Deleted/)
  t.notOk(existsSync(join(folder, 'b.http')))
  await press('u')
  await until(/Undid/)
  t.same([read(), read('b.http')], [text, text])
})

t.test('JSON folds, and a search opens it', async (t) => {
  const body = {
    users: [
      { id: 1, note: 'a [' },
      { id: 2, note: 'last' },
    ],
    total: 2,
  }
  const { url } = await httpServer(t, (_, response) => response.end(JSON.stringify(body)))
  const { press, until } = await open(t, { 'a.http': `GET ${url}/\n` })
  await press('\r')
  await until(/✓/)
  await press('o')
  await until(/▸ +"users": \[\{ "id": 1.*\], 2 items.*\n.*"total": 2/)
  await press('jo')
  await until(/▾ +"users".*\n.*▸ +\{"id": 1, "note": "a \["\}, 2 keys/)
  await press('/last\r')
  t.notMatch(await until(/^\W+"note": "last"/m), 'keys')
})

t.test('a large tree opens collapsed, and each folder offers its own environments', async (t) => {
  const requests = (name) =>
    Array.from({ length: 30 }, (_, at) => `### ${name}-${at}\nGET http://localhost/\n`).join('\n')
  const { press, until, screen } = await open(t, {
    'mail/a.http': requests('mail'),
    'mail/http-client.env.json': '{"relay":{}}',
    'shop/a.http': requests('shop'),
    'shop/http-client.env.json': '{"staging":{}}',
  })
  t.match(screen(), /▸ mail\/.*\n.*▸ shop\//)
  await press('c')
  t.notMatch(await until(/relay/), 'staging')
  await press('\x03/shop-29\r\x1b')
  t.match(await until(/shop-28/), /▸ mail\/[\s\S]*›.*shop-29/)
  await press('c')
  t.notMatch(await until(/staging/), 'relay')
})
