import { readFileSync } from 'node:fs'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

t.test("HAR has the version of the request's own line", async (t) => {
  const { target } = await httpServer(t, (_, response) => response.end())
  const cwd = scratch(t)
  for (const version of ['HTTP/1.0', 'HTTP/1.1']) {
    await onwire([target, '--har', 'a.har'], { cwd, input: `GET / ${version}\nHost: a\n` })
    t.equal(JSON.parse(readFileSync(`${cwd}/a.har`, 'utf8')).log.entries[0].request.httpVersion, version)
  }
})
