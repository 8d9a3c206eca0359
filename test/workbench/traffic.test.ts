import { readFileSync, statSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { CapturedRequest } from '../../src/workbench/traffic/request.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'
import { workbenchOnStreams } from '../support/terminal.ts'

async function capture(t, ...args: string[]) {
  const seen: string[] = []
  const { url } = await httpServer(t, async (request, response) => {
    seen.push(`${request.method} ${request.url} ${await buffer(request)}`)
    if (request.url === '/broken') response.setHeader('content-encoding', 'gzip')
    response.statusCode = request.headers['x-mode'] === 'old' ? 400 : 200
    response.end(`answer ${seen.length}`)
  })
  const bench = await workbenchOnStreams(t, ['--port', '0', ...args], ['capture', '--workbench'])
  const port = Number(/127\.0\.0\.1:(\d+)/.exec(bench.screen())?.[1])
  const send = async (line: string, rest = '\r\n') => {
    const socket = connect(port, '127.0.0.1')
    socket.write(
      `${line.replace(' ', ` ${url}`)} HTTP/1.1\r\nHost: ${new URL(url).host}\r\nConnection: close\r\n${rest}`,
    )
    return String(await buffer(socket))
  }
  return { ...bench, seen, send }
}

t.test('an exchange is listed, edited, sent again, and saved as a file that replays', async (t) => {
  const { send, press, until, seen } = await capture(t)
  await send('POST /orders', 'Authorization: Bearer hidden-token\r\nContent-Length: 3\r\n\r\na=1')
  t.notMatch(await until(/1 +200 POST .*\/orders[\s\S]*answer 1/), 'hidden-token')
  await press(['e', '\x1b[6~', '\x05', ...'00\x12'])
  await until(/1\.1 +200 POST[\s\S]*answer 2/)
  const path = join(scratch(t), 'order.http')
  await press(`\x13\x15${path}\r`)
  await until(/Saved/)
  t.match(
    readFileSync(path, 'utf8'),
    /^# onwire capture v1 .*hidden-token\r\nContent-Length: 5\r\n\r\na=100$/s,
  )
  t.equal(statSync(path).mode & 0o077, 0)
  await press('q')
  await onwire(['-f', path])
  t.same(seen, ['POST /orders a=1', 'POST /orders a=100', 'POST /orders a=100'])
})

t.test('nothing is sent again unseen', async (t) => {
  const { send, press, until, seen } = await capture(t)
  await send('DELETE /users/1')
  await until(/answer 1/)
  await press('\x12')
  await until(/Send exchange 1 again\?[\s\S]*DELETE/)
  await press('\r\x12')
  await until(/Send exchange 1 again/)
  t.equal(seen.length, 1)
  await press('y')
  await until(/answer 2/)
  await press(['e', '\x05', ...'\rX-Kept: 1', '\x1b'])
  await until(/Edited[\s\S]*X-Kept: 1/)
  t.same(seen, ['DELETE /users/1 ', 'DELETE /users/1 '])
  await press('qy')
})

t.test('two exchanges are compared for the cause, and a POST only on request', async (t) => {
  const { send, press, until, seen } = await capture(t)
  await send('POST /a', 'X-Mode: new\r\nX-Trace: 1\r\n\r\n')
  await send('POST /a', 'X-Mode: old\r\nX-Trace: 2\r\n\r\n')
  await until(/2 +400/)
  await press('kmjc')
  await until(/Find the cause/)
  await press('\r')
  await until(/X-Trace[\s\S]*Nothing was sent/)
  t.equal(seen.length, 2)
  await press('qc')
  await until(/Find the cause/)
  await press('y')
  const cause = (await until(/found in \d+ requests/)).split(/cause/i).at(-1)
  t.match(cause, 'X-Mode')
  t.notMatch(cause, 'X-Trace')
})

t.test('a body that does not decode still reaches the program, and --filter applies', async (t) => {
  const { send, until } = await capture(t, '--filter', 'status == 200')
  await send('GET /refused', 'X-Mode: old\r\n\r\n')
  t.match(await send('GET /broken'), /answer 2$/)
  t.notMatch(await until(/2 +200 GET .*broken.*error/), 'refused')
})

t.test("a program's output goes to the log, and its exit code is kept", async (t) => {
  const program = [process.execPath, '-e', 'console.log("all \\x1b[2Jdone"); process.exitCode = 7']
  const { press, until, ended } = await workbenchOnStreams(t, ['--', ...program], ['capture', '--workbench'])
  await until(/exited with code 7/)
  await press('L')
  await until(/all \\x1b\[2Jdone/)
  await press('qq')
  t.equal(await ended, 7)
})

t.test('an edit keeps the bytes that it does not touch', async (t) => {
  const edit = (parts: [string, string][], from: string, to: string) => {
    const request = new CapturedRequest('http://a')
    for (const [part, text] of parts)
      request.listener({ type: 'sent', part, bytes: Buffer.from(text, 'latin1') })
    return request
      .edited(request.text.replace(from, to))
      .saved.toString('latin1')
      .replace(/^.*\r\n/, '')
  }
  const head = (fields: string): [string, string] => ['head', `PUT /x HTTP/1.1\r\n${fields}\r\n`]
  const length = head('Content-Length: 4\r\n')
  t.equal(edit([length, ['body', '\0\xff\r\n']], '/x', '/y'), `${length[1].replace('/x', '/y')}\0\xff\r\n`)
  t.equal(edit([length, ['body', 'q\r\n\n']], 'q', 'qq'), `${length[1].replace('4', '5')}qq\r\n\n`)
  t.equal(edit([length, ['body', 'abcd']], '4\n\nabcd', '9\n\na'), `${length[1].replace('4', '9')}a`)
  t.equal(edit([head('A: b\r\n')], 'A: b', 'A: b\n\nhi'), `${head('A: b\r\nContent-Length: 2\r\n')[1]}hi`)
  t.equal(edit([head('A: b\r\n')], 'A: b', 'A: b\nC: d\n'), head('A: b\r\nC: d\r\n')[1])
  const chunked = head('Transfer-Encoding: chunked\r\n')
  t.equal(
    edit([chunked, ['framing', '1\r\n'], ['body', 'q'], ['framing', '\r\n0\r\nSum: 1\r\n\r\n']], 'q', 'qq'),
    `${chunked[1]}2\r\nqq\r\n0\r\nSum: 1\r\n\r\n`,
  )
})
