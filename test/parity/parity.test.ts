import { text } from 'node:stream/consumers'
import t from 'tap'
import { scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'
import { frontEnds } from './front-ends.ts'
import { situations } from './situations.ts'

/** Each request as the table writes it, and with its whole head. */
const seen: { summary: string; head: string[] }[] = []
let lastId = 0

/** `/status/N` answers with that status, and three other paths do as they say. The rest give a new id and this server's token. */
function serve(name: string) {
  return httpServer(t, async (request, response) => {
    const { method, url, headers, rawHeaders } = request
    const parts = [name, method, url, headers.authorization, headers.cookie, await text(request)]
    seen.push({ summary: parts.filter(Boolean).join(' '), head: rawHeaders })
    if (url === '/hang-up') return request.socket.destroy()
    if (url === '/cut') return request.socket.end('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf')
    if (url === '/moved') return response.writeHead(302, { Location: '/here', 'Set-Cookie': 'seen=1' }).end()
    const status = Number(/^\/status\/(\d+)/.exec(url)?.[1] ?? 200)
    const body = { id: ++lastId, token: `${name}-token` }
    response
      .writeHead(status, { 'Content-Type': 'application/json' })
      .end(JSON.stringify(status < 400 ? body : {}))
  })
}

const [a, b] = [await serve('a'), await serve('b')]

for (const [title, situation] of Object.entries(situations(a.url, b.url)))
  t.test(title, async (t) => {
    let first: typeof seen | undefined
    for (const [name, start] of Object.entries(frontEnds))
      await t.test(name, async (t) => {
        lastId = 0
        const act = await start(t, scratch(t, situation.files), situation)
        const verdicts = []
        for (const action of situation.actions) verdicts.push(await act(action))
        const requests = seen.splice(0)
        t.strictSame(
          { wire: requests.map(({ summary }) => summary), verdicts },
          { wire: situation.wire, verdicts: situation.actions.map(({ passes }) => passes) },
        )
        if (first) t.strictSame(requests, first, "the heads are the command's")
        first ??= requests
      })
  })
