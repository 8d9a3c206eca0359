// A reader of stdout that leaves early, as `head` does.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { scratch, start } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const { url } = await httpServer(t, ({ url }, response) => {
  response.writeHead(url.includes('down') ? 500 : url === '/moved' ? 302 : 200, { Location: '/stalled' })
  if (url === '/stalled') return
  if (url.includes('endless')) return response.write('first')
  response.write('half, ', () => setTimeout(() => response.end('and the rest'), 50))
})

async function unread(t, args, cwd) {
  const running = start(t, args, { cwd })
  running.child.stdout.destroy()
  return running.done
}

for (const [name, args, code] of [
  ['a body that nobody wants is no failure', [`${url}/endless`], 0],
  ['--fail still judges the status', [`${url}/down/endless`, '--fail'], 22],
  ['a redirect that was not followed to its end is undone', [`${url}/moved`, '-L', '-D', '-'], 130],
  ['runs that were not made are undone', [url, '--interval', '100ms', '--repeat', '50'], 130],
  ['a watch with no end keeps its failure', [`${url}/down`, '--fail', '--interval', '100ms'], 22],
  ['a missed threshold fails', [url, '--repeat', '2', '--threshold', 'total.max < 1ms'], 1],
])
  t.test(name, async (t) => t.equal((await unread(t, args)).code, code))

t.test('-o saves the whole body', async (t) => {
  const cwd = scratch(t)
  t.equal((await unread(t, [url, '-o', 'body'], cwd)).code, 0)
  t.equal(readFileSync(join(cwd, 'body'), 'utf8'), 'half, and the rest')
})

t.test('a run that was cut short does not report a pass', async (t) => {
  const cwd = scratch(t, { 'a.http': `GET ${url}\n\n###\n`.repeat(20) })
  t.equal((await unread(t, ['run', 'a.http', '--report', 'json=r.json'], cwd)).code, 130)
  t.has(JSON.parse(readFileSync(join(cwd, 'r.json'), 'utf8')), {
    passed: false,
    error: { code: 'interrupted' },
  })
})
