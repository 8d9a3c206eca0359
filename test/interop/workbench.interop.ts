// The workbench, driven by keys in tmux.
import { appendFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import type { ServerResponse } from 'node:http'
import { createSecureServer } from 'node:http2'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t, { type Test } from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'
import { workbench } from '../support/workbench.ts'

const collection = `### Log in
# @name login
# @tag smoke
# @capture token = body.token
POST {{base}}/login

{"password": "{{password}}"}

### List orders
# @tag smoke
# @expect status == 200
GET {{base}}/orders
Authorization: Bearer {{token}}

### Wrong total
# @expect body.visit == -1
GET {{base}}/orders

### Events
GET {{base}}/events
`

async function shop(t: Test, files = {}) {
  const seen: string[] = []
  const streams: ServerResponse[] = []
  const { url } = await httpServer(t, (request, response) => {
    seen.push(`${request.method} ${request.url} ${request.headers.authorization ?? ''}`.trim())
    if (request.url === '/events') {
      streams.push(response.writeHead(200, { 'content-type': 'text/event-stream' }))
      return response.flushHeaders()
    }
    const items = Array.from({ length: 30 }, (_, id) => ({ id, name: id === 0 ? '緑茶' : `item-${id}` }))
    const body = request.url === '/login' ? { token: 'tok-5f1c9a7e22' } : { visit: seen.length, items }
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(body))
  })
  const environments = JSON.stringify({ dev: { base: url, password: 'hunter2-long' } })
  return {
    seen,
    streams,
    cwd: scratch(t, { 'shop.http': collection, 'http-client.env.json': environments, ...files }),
  }
}

t.test('find a request, send it after its login, and read the response', async (t) => {
  const { cwd, seen } = await shop(t)
  const { until, press, tmux, screen, folder } = workbench(t, cwd)
  t.match(await until(/dev defines it: c chooses it/), /Enter send .*\? help/)
  await press(['c', 'Enter'], /env dev/)
  t.notMatch(await press(['/', 'list', 'Enter'], /\/list ┛/), 'Events')
  const sent = await press(['Enter'], /Sent login first/)
  t.same(seen, ['POST /login', 'GET /orders Bearer tok-5f1c9a7e22'])
  t.match(sent, /200 {2}✓ 1 {2}HTTP\/1\.1/)
  t.equal(
    sent.split('\n').find((row) => row.includes('緑茶'))?.length,
    78,
    'two wide characters take four cells',
  )

  await press(['2'], /content-type: application\/json/)
  await press(['Right'], /✓ status == 200/)
  t.match(await press(['l'], /00000000 {2}47 45 54/), 'Authorization: Bearer ****')
  await press([']'], /Server processing/)
  await press(['1', '/', 'ITEM-25', 'Enter'], /"item-25"/)
  await press(['g'], /"visit"/)
  t.notMatch(await press(['\x1b[<65;40;15M'.repeat(4)], /"item-3"/), '"visit"', 'the wheel scrolls')
  await press(['f', 'items[?(@.id > 27)].name', 'Enter'], /\[ +┃\n┃ {2}"item-28"/)
  await press(['y'], /clipboard/)
  t.equal(tmux('show-buffer'), '["item-28","item-29"]')
  await press(['w', 'Enter'], /Saved/)
  t.equal(readFileSync(join(cwd, 'response.json'), 'utf8'), '["item-28","item-29"]')
  await press(['w', 'Enter'], /The file exists/)
  await press(['n', 'Y'], /As curl/)
  t.match(tmux('show-buffer'), /curl .*\/orders[\s\S]*"\$TOKEN"/)

  t.notMatch(await press(['q', 'v'], /password +\*{4} +http-client\.env\.json/), /hunter2|tok-5f/)
  await press(['r'], /token +tok-5f1c9a7e22 +captured by login/)
  await press(['Enter', 'C-u', 'other-token', 'Enter', 'q'], /1 override[\s\S]*filter/)
  await press(['Enter'], /filter|sending/)
  // Until the server has the request, the screen may still show the last response.
  for (let tries = 0; seen.length < 3 && tries < 1000; tries++) await sleep(30)
  await until(/^(?!.*sending)[\s\S]*"item-28"[\s\S]*filter/)
  await press(['H'], /History of List orders[\s\S]*✓ 200[\s\S]*✓ 200/)
  t.equal(seen.at(-1), 'GET /orders Bearer other-token')
  await press(['c'], /- {2}"visit": 2, +│\+ {2}"visit": 3/)
  const history = join(folder, 'onwire/history')
  t.notMatch(
    readdirSync(history)
      .map((name) => readFileSync(join(history, name), 'utf8'))
      .join(),
    'tok-5f',
  )

  await press(['q', 'q', '?'], /filter by JSONPath[\s\S]*quit/)
  tmux('resize-window', '-x', '120', '-y', '30')
  await press(['q'], /┌ Requests[\s\S]*┛\n.*\? help$/)
  t.same([screen().split('\n').length, screen().split('\n')[1].length], [30, 120])
  t.match(await press(['q'], /exit 0\n.icanon/), '\n icanon')
  t.equal(tmux('display', '-p', '#{alternate_on}#{mouse_any_flag}#{cursor_flag}#{wrap_flag}').trim(), '0011')
})

t.test('run a file and a tag; a stream is live, tame and can be cancelled', async (t) => {
  const { cwd, streams } = await shop(t)
  const { until, press, tmux, screen } = workbench(t, cwd, ['-e', 'dev'], { env: { NO_COLOR: '1' } })
  await until(/Requests/)
  t.match(await press(['t', 'Enter'], /PASS {2}2 passed/), /✓ List orders +200 .*needs login[\s\S]*Slowest: /)
  t.match(await press(['q', 'r'], /… Events +200[\s\S]*RUNNING/), /✗ Wrong total/)
  await press(['C-c'], /expected: .*-1[\s\S]*CANCELLED/)
  await press(['q', 'G', 'Enter'], /receiving…/)
  const title = tmux('display', '-p', '#{pane_title}')
  streams[1].write('data: one \x1b]2;owned\x07\x1b[31m\n\n')
  t.match(await until(/data: one/), String.raw`\x1b]2;owned\x07\x1b[31m`)
  t.equal(tmux('display', '-p', '#{pane_title}'), title)
  t.notMatch(screen('-e'), /\x1b\[[\d;]*3[0-7][;m]/, 'NO_COLOR')
  streams[1].write(Array.from({ length: 40 }, (_, n) => `data: n${n}\n\n`).join(''))
  await until(/data: n39/)
  await press(['Escape'], /200 {2}cancelled/)
})

t.test('edit, send unsaved, and save into a UTF-16 file that changes meanwhile', async (t) => {
  const utf16 = (text: string) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')
  const { cwd, seen } = await shop(t, { 'shop.http': utf16(collection) })
  const file = join(cwd, 'shop.http')
  const env = { EDITOR: 'sed -i s/POST/PUT/' }
  const { until, press, tmux, pid, folder } = workbench(t, cwd, ['-e', 'dev'], { env })
  await until(/Requests/)
  await press(['j', 'j', 'e', '?q={{nope}}'], /✗ line 17: the variable nope is not defined/)
  await press(['C-w', 'BSpace', 'BSpace', 'é', 'C-r'], /✗ 1 of 1/)
  t.same([seen, readFileSync(file)], [['GET /orders?q=%C3%A9'], utf16(collection)])
  appendFileSync(file, Buffer.from('# theirs\r\n', 'utf16le'))
  await press(['Escape', 'q'], /Unsaved edits/)
  await press(['c', 'C-s'], /The file changed on disk/)
  await press(['s'], /Saved shop\.http/)
  let text = `${collection.replace('-1\nGET {{base}}/orders', '$&?q=é')}# theirs\n`
  t.same(readFileSync(file), utf16(text))

  await press(['g', 'j', 'E'], /● unsaved[\s\S]*PUT \{\{base/)
  writeFileSync(file, utf16(text.replace('POST', 'PATCH')))
  await press(['C-s'], /The request changed on disk/)
  await press(['r'], /Saved shop\.http/)
  text = text.replace('POST', 'PUT')
  t.same(readFileSync(file), utf16(text))

  tmux('set-buffer', "curl http://127.0.0.1:9/pasted \\\n  -d 'a=1'")
  tmux('paste-buffer', '-p')
  await until(/Paste a curl command/)
  await press(['Enter'], /Add the request to this file/)
  await press(['Enter'], /Editing[\s\S]*POST http:\/\/127\.0\.0\.1:9\/pasted/)
  await press(['C-s'], /Saved shop\.http/)
  t.match(
    readFileSync(file, 'utf16le').slice(utf16(text).length / 2),
    /^\r\n###[\s\S]*\/pasted\r\n[\s\S]*a=1\r\n$/,
  )

  mkdirSync(join(cwd, 'more'))
  writeFileSync(join(cwd, 'more/ping.http'), 'GET /ping HTTP/1.1\nHost: 127.0.0.1:9\n')
  await until(/more\/[\s\S]*GET +ping\.http/)

  await press(['e', '/rescued'], /pasted\/rescued/)
  process.kill(pid(), 'SIGTERM')
  t.match(await until(/exit 130\n.icanon/), /The unsaved request of shop\.http is in[\s\S]*\n icanon/)
  const [name] = readdirSync(join(folder, 'onwire/unsaved'))
  t.match(readFileSync(join(folder, 'onwire/unsaved', name), 'utf8'), '/pasted/rescued')
})

t.test('the starter file works against onwire listen, and asks in a dialog', async (t) => {
  const [, port] = await start(t, ['listen', '--port', '0']).waitFor(/127\.0\.0\.1:(\d+)/)
  const cwd = scratch(t)
  const { until, press, folder } = workbench(t, cwd, [
    '--var',
    `base=http://127.0.0.1:${port}`,
    '--no-history',
  ])
  await until(/Create requests\.http/)
  await press(['y'], /Say hello/)
  await press(['r'], /┏ Your name/)
  await press(['Ann', 'Enter'], /PASS {2}3 passed/)
  await press(['k', 'Enter'], /POST \/greetings[\s\S]*Hello, Ann/)
  t.notOk(readdirSync(folder).includes('onwire'), 'no history')
})

t.test('one key switches the protocol and sends again; TLS and frames have tabs', async (t) => {
  const { ca, server: certificate } = await localhostPki()
  const server = createSecureServer({ ...certificate, allowHTTP1: true }, (request, response) =>
    response.end(`over ${request.httpVersion}`),
  )
  await new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve(0)))
  t.teardown(() => void server.close())
  const cwd = scratch(t, { 'a.http': `GET https://localhost:${server.address().port}/\n` })
  const { until, press } = workbench(t, cwd, ['--ca-cert', ca.certFile])
  await until(/Requests/)
  await press(['Enter'], /over 1\.1/)
  await press(['p'], /over 2\.0/)
  await press(['7'], /> HEADERS stream=1|> SETTINGS/)
  t.match(await press(['6'], /ALPN +h2/), /Verified +yes/)
})

t.test('with no terminal it points to onwire run; the history can still be cleared', async (t) => {
  const { cwd } = await shop(t)
  const options = { cwd, env: { XDG_STATE_HOME: cwd } }
  t.match(await onwire(['workbench'], options), { code: 2, stderr: /needs a terminal[\s\S]*onwire run/ })
  await onwire(['run', '.', '-e', 'dev', '--tag', 'smoke', '--history'], options)
  t.match(await onwire(['workbench', '--clear-history'], options), { code: 0, stderr: /Deleted 2 entries/ })
  t.same(readdirSync(join(cwd, 'onwire/history')), [])
})
