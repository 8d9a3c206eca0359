import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { protocols, serveOver } from '../support/every-protocol.ts'
import { httpServer } from '../support/servers.ts'

t.jobs = 2

for (const protocol of protocols) {
  t.test(`a cookie set on ${protocol} is sent by the next run`, async (t) => {
    const seen = []
    const at = await serveOver(t, protocol, (_, { cookie }) => {
      seen.push(cookie)
      return { status: 200, headers: { 'set-cookie': 'id=7; HttpOnly' } }
    })
    const args = [...at('/'), '--cookie-jar', join(scratch(t), 'jar')]
    await onwire(args)
    await onwire(args)
    t.strictSame(seen, [undefined, 'id=7'])
  })
}

t.test('a cookie set by a redirect reaches its target', async (t) => {
  const { url } = await httpServer(t, ({ url, headers }, response) =>
    url === '/'
      ? response.writeHead(302, { location: '/in', 'set-cookie': 'a=1' }).end()
      : response.end(headers.cookie),
  )
  t.equal((await onwire([url, '-L', '--body', '--cookie-jar', 'jar'], { cwd: scratch(t) })).stdout, 'a=1')
})

t.test('runs that finish together all keep their cookies', async (t) => {
  const names = [...'abcdef']
  const waiting = []
  const { url } = await httpServer(t, (request, response) => {
    waiting.push(response.setHeader('set-cookie', `${request.url.slice(1)}=1`))
    if (waiting.length === names.length) for (const held of waiting) held.end()
  })
  const jar = join(scratch(t), 'jar')
  await Promise.all(
    names.map((name) =>
      onwire([`${url}/${name}`, '--cookie-jar', jar, '--timeout', '25s'], { ownProcess: true }),
    ),
  )
  t.strictSame(
    readFileSync(jar, 'latin1')
      .match(/\w(?=\t1\n)/g)
      .sort(),
    names,
  )
})

t.test('a file that is not a jar is left alone, and nothing is sent', async (t) => {
  const server = await httpServer(t, (_, response) => response.end(), { optional: true })
  const cwd = scratch(t, { notes: 'buy milk\n' })
  t.match(await onwire([server.url, '--cookie-jar', 'notes'], { cwd }), {
    code: 2,
    stderr: /not a cookie jar/,
  })
  t.equal(readFileSync(join(cwd, 'notes'), 'utf8'), 'buy milk\n')
  t.equal(server.accepted(), 0)
})
