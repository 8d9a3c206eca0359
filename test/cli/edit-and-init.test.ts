import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch, start } from '../support/cli.ts'

const editor = `const fs = require('fs'), [how, file] = process.argv.slice(2), text = fs.readFileSync(file, 'utf8')
fs.writeFileSync('seen', JSON.stringify({ file, text }))
if (how === 'fail') process.exit(1)
fs.writeFileSync(file, how === 'empty' ? '' : text.replaceAll('old', 'newer').replace(/(?<!\\n)$/, '\\n'))`

const files = {
  'editor.cjs': editor,
  'one.http': 'GET /old HTTP/1.1\nHost: localhost\n',
  'api.http':
    '@v = old\n\n### a\nGET http://localhost/old\n\n### b\nGET http://localhost/old/{{v}}\n\n### c\nGET http://localhost/',
}

t.test('--edit changes one send, and not the file', async (t) => {
  const cwd = scratch(t, files)
  const edited = (args, how = 'edit') =>
    onwire([...args, '--edit', '--dry-run'], {
      cwd,
      env: { EDITOR: how && `"${process.execPath}" editor.cjs ${how}` },
    })
  const seen = () => JSON.parse(readFileSync(join(cwd, 'seen'), 'utf8'))
  t.equal((await edited(['-f', 'one.http'])).stdout, 'GET /newer HTTP/1.1\r\nHost: localhost\r\n\r\n')
  t.notOk(existsSync(seen().file))
  t.match(
    (await edited(['http://localhost/', '-d', 'a=old'])).stdout,
    /Content-Length: 7\r\n(.*\r\n)?\r\na=newer$/,
  )
  t.match(
    (await edited(['http://localhost/', '-d', 'old\n'])).stdout,
    /Content-Length: 6\r\n(.*\r\n)?\r\nnewer\n$/,
  )
  t.match(
    (await edited(['http://localhost/old', '-d', '@one.http'])).stdout,
    /^POST \/newer .*\r\n\r\nGET \/old .*localhost\n$/s,
  )
  t.match((await edited(['run', 'api.http', '--name', 'b'])).stdout, /^GET \/newer\/old /)
  t.equal(seen().text, '### b\nGET http://localhost/old/{{v}}\n')
  for (const name of ['one.http', 'api.http']) t.equal(readFileSync(join(cwd, name), 'utf8'), files[name])
  for (const [args, how, stderr] of [
    [['run', 'api.http'], 'edit', /one request, and 3 are selected/],
    [['-f', 'one.http'], 'fail', /exited with code 1, so nothing was sent/],
    [['-f', 'one.http'], 'empty', /left empty/],
    [['-f', 'one.http'], '', /needs an editor/],
  ] as const)
    t.match(await edited(args, how), { code: 2, stdout: /^$/, stderr })
})

t.test('init writes a folder that works, and overwrites nothing', async (t) => {
  const cwd = scratch(t, { 'mine/.gitignore': 'x', 'taken/api.http': 'mine', 'one.http': files['one.http'] })
  const [, port] = await start(t, ['listen', '--port', '0']).waitFor(/listening on \S+:(\d+)/)
  t.equal((await onwire(['init'], { cwd })).code, 0)
  t.match(await onwire(['check', 'http'], { cwd }), { code: 0 })
  const environment = join(cwd, 'http/http-client.env.json')
  writeFileSync(environment, readFileSync(environment, 'utf8').replace('8080', port ?? ''))
  t.match(await onwire(['run', 'http'], { cwd }), { code: 0, stdout: /4 passed/ })
  t.match(await onwire(['init', 'taken'], { cwd }), { code: 23, stderr: /already has api.http/ })
  t.same(readdirSync(join(cwd, 'taken')), ['api.http'])
  t.equal((await onwire(['init', 'mine'], { cwd })).code, 0)
  t.equal(readFileSync(join(cwd, 'mine/.gitignore'), 'utf8'), 'x')
})

t.test("a command's name always wins over a host of that name", async (t) => {
  const cwd = scratch(t, files)
  t.match(await onwire(['init'], { cwd, input: 'GET / HTTP/1.1\nHost: init\n' }), { code: 0 })
  t.ok(existsSync(join(cwd, 'http/api.http')))
  for (const name of ['init', 'lsp', 'curl', 'mcp', 'workbench']) {
    const { code, stdout } = await onwire([name, '-f', 'one.http', '--dry-run'], { cwd })
    t.notMatch(stdout, 'GET /old', name)
    if (name !== 'curl') t.equal(code, 2, name)
  }
  t.match(await onwire(['init:80', '-f', 'one.http', '--dry-run'], { cwd }), {
    code: 0,
    stdout: /^GET \/old/,
  })
})
