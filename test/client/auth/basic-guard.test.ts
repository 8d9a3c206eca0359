import t from 'tap'
import { onwire, scratch } from '../../support/cli.ts'
import { httpServer } from '../../support/servers.ts'

async function passwordsSent(t, statusOf: (count: number) => number, command: string[], scheme = 'Basic') {
  let count = 0
  const { url } = await httpServer(t, ({ headers }, response) => {
    const status = headers.authorization ? statusOf(++count) : 401
    response.writeHead(status, { 'WWW-Authenticate': `${scheme} realm="r"` }).end()
  })
  const cwd = scratch(t, { 'a.http': `# @auth basic ada wrong\nGET ${url}/\n` })
  await onwire(
    [...command.map((word) => (word === 'URL' ? url : word)), '--repeat', '12', '--concurrency', '1'],
    { cwd },
  )
  return count
}

const load = ['URL', '--user', 'ada:wrong']

t.test('a load sends a wrong Basic password three times', async (t) => {
  t.equal(await passwordsSent(t, () => 401, load), 3)
  t.equal(await passwordsSent(t, () => 401, ['run', 'a.http']), 3)
})

t.test('one that has worked, or that was not judged, is never held back', async (t) => {
  t.ok((await passwordsSent(t, (count) => (count === 1 ? 200 : 401), load)) >= 12)
  t.ok((await passwordsSent(t, () => 401, load, 'Bearer')) >= 12)
})
