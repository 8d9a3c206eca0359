import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { serverMetrics } from '../../src/core/server-timing.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()

t.test('Server-Timing is drawn under the wait, and is in the JSON', async (t) => {
  const { url } = await httpServer(t, (_, response) => {
    response.setHeader('Server-Timing', ['db;dur=20.5;desc="a, \\"b\\"; c", miss', 'app ; DUR=1;dur=2'])
    response.addTrailers({ 'Server-Timing': 'flush;dur=3' })
    setTimeout(() => response.write('ok', () => response.end()), 40)
  })
  const { stdout, stderr } = await onwire([`${url}/`, '--json', '--timing'])
  t.same(JSON.parse(stdout).exchanges[0].serverTiming, [
    { name: 'db', duration: 20.5, description: 'a, "b"; c' },
    { name: 'miss', duration: null, description: null },
    { name: 'app', duration: 1, description: null },
    { name: 'flush', duration: 3, description: null },
  ])
  t.match(stderr, /Server processing .*\n {4}db +20\.50 ms +[░▏]+ a, "b"; c\n {4}miss +-\n/)
})

t.test('any description survives quoting, and no value throws', async (t) => {
  const text = fc.string({ unit: fc.constantFrom(...'a ,;="\\') })
  const survives = (description: string, noise: string) => {
    const value = `m;desc="${description.replace(/["\\]/g, '\\$&')}",${noise}`
    return serverMetrics([['Server-Timing', value]])[0]?.description === description
  }
  t.doesNotThrow(() => fc.assert(fc.property(text, text, survives), { seed: 1 }))
})

/** Reports each server that the command starts, and whether it was left open. */
function spy(t): Record<string, string> {
  const file = join(scratch(t), 'spy.cjs')
  writeFileSync(
    file,
    `const { Server } = require('node:net'), { listen } = Server.prototype, servers = []
    Server.prototype.listen = function (options) { servers.push([this, options.host]); return listen.call(this, options) }
    process.on('exit', () => console.error(servers.map(([server, host]) => host + ' ' + server.listening).join()))`,
  )
  return { NODE_OPTIONS: `--require ${JSON.stringify(file)}` }
}

t.test('the warm-up leaves no trace, and only a timed send has one', async (t) => {
  let requests = 0
  const server = await httpServer(t, (_, response) => response.end(String(++requests)), { tls })
  const keys = join(scratch(t), 'keys')
  const env = { ...spy(t), SSLKEYLOGFILE: keys }
  const args = [`${server.url}/`, '--ca-cert', ca.certFile, '-q']
  const { stdout, stderr } = await onwire([...args, '--json'], { env })
  const { exchanges, warnings } = JSON.parse(stdout)
  t.equal(stderr, '127.0.0.1 false,127.0.0.1 false\n')
  t.same([exchanges.length, requests, server.accepted()], [1, 1, 1])
  t.same(
    warnings.map(({ code }) => code),
    ['key-log'],
  )
  t.equal(new Set(readFileSync(keys, 'latin1').match(/ \w{64} /g)).size, 1)
  t.equal((await onwire([...args, '-w', '%{http_code}'], { env })).stderr, '\n')
})
