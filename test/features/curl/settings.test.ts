import { createHash, X509Certificate } from 'node:crypto'
import { readFileSync } from 'node:fs'
import net from 'node:net'
import { join } from 'node:path'
import t, { type Test } from 'tap'
import { spellings } from '../../../src/client/settings/table.ts'
import { parseDocument } from '../../../src/collection/syntax/parse.ts'
import { extensions } from '../../../src/workspace/extensions.ts'
import { localhostPki } from '../../support/certificates.ts'
import { onwire, type Result, scratch } from '../../support/cli.ts'
import { httpServer, rawServer } from '../../support/servers.ts'

/** The command as it stands, and then imported. */
async function bothWays(t: Test, command: string): Promise<(Result & { cwd: string })[]> {
  const results = []
  for (const file of ['a.req', 'api/']) {
    const cwd = scratch(t, { 'a.req': command })
    if (file === 'api/') t.match(await onwire(['import', 'a.req', '-o', file], { cwd }), { code: 0 })
    const result = await onwire(['run', file], { cwd })
    t.notMatch(result.stdout + result.stderr, /left out|not a directive/)
    results.push({ ...result, cwd })
  }
  return results
}

function read(command: string): { directives: string[]; notes: string[] } {
  const { entries, notes } = parseDocument(command, 'a.http', extensions)
  return {
    directives: (entries[0]?.directives ?? [])
      .filter(({ name }) => !name.startsWith('no-'))
      .map(({ name, value }) => `${name} ${value}`.trim()),
    notes: notes.map(({ message }) => message),
  }
}

t.test('every row with a curl name becomes its directive, and is exported again', async (t) => {
  const paired = spellings.filter(({ curl }) => curl.length > 0)
  t.ok(paired.length > 15)
  for (const { curl, directives, sets, flag } of paired) {
    const value = sets === undefined ? ' {{$env SECRET}}' : ''
    const command = `curl https://localhost/ ${flag?.needs ? `--${flag.needs[0]} x:1 ` : ''}--${curl[0]}${value}`
    t.equal(read(command).directives.at(-1), directives[0] + value)
    if (!flag?.needs) continue
    t.match(read(`curl https://localhost/ --${curl[0]}${value}`).notes, [/is left out: it needs/])
  }
  const cwd = scratch(t, {
    'a.req': paired
      .map(({ curl, sets, flag }) => {
        const needed = flag?.needs ? `--${flag.needs[0]} x:1` : ''
        return `curl https://localhost/ ${needed} --${curl[0]} ${sets === undefined ? '"{{$env SECRET}}"' : ''}`
      })
      .join('\n'),
  })
  const blocks = (await onwire(['export', 'a.req'], { cwd })).stdout.split('\n\n')
  for (const [index, { curl, sets }] of paired.entries())
    t.match(blocks[index], `  --${curl[0]} ${sets === undefined ? '"$SECRET" ' : ''}\\`)
})

t.test("options are read by curl's rules", async (t) => {
  const cases = {
    '-m 1 -m 2.5 -6 -4': ['max-time 2.5', 'ipv4'],
    '-f --no-fail -x p:1 -x ""': [],
    '--cacert a --cacert b': ['ca-cert b'],
    '--resolve +a:1:127.0.0.1 --resolve b:1:127.0.0.2': ['resolve a:1:127.0.0.1', 'resolve b:1:127.0.0.2'],
    '-x p': ['proxy http://p:1080'],
    '-x p:1 --socks5-hostname s:2': ['proxy socks5h://s:2'],
    '--tlsv1 --tlsv1.3': ['tls-min 1.3'],
    '-E c.pem:a --pass b': ['cert c.pem', 'pass b'],
    '-b jar -c jar': ['cookie-jar jar'],
  }
  for (const [options, directives] of Object.entries(cases))
    t.strictSame(read(`curl h ${options}`), { directives, notes: [] }, options)
  for (const options of ['--max-redirs -1', '--pinnedpubkey key.pem', '-c -', '-m soon'])
    t.match(read(`curl h ${options}`), { directives: { length: 0 }, notes: [/is left out: \w/] }, options)
  t.strictSame(read('curl h --unix-socket s -4 -x p:1').directives, ['unix-socket s'])
  t.strictSame(read('# @ipv6\ncurl h -4').directives, ['ipv6'])
})

t.test('-m ends a response that keeps dripping', async (t) => {
  const { url } = await httpServer(t, (_, response) => {
    const timer = setInterval(() => response.write('.'), 20)
    response.on('close', () => clearInterval(timer))
  })
  for (const { code, stdout, stderr } of await bothWays(t, `curl -m 0.4 ${url}`)) {
    t.not(code, 0)
    t.match(stdout + stderr, /not finished after 400/)
  }
})

t.test('--resolve, --cacert and --pinnedpubkey decide whom a run talks to', async (t) => {
  const { ca, server: tls } = await localhostPki()
  let requests = 0
  const { port } = await httpServer(t, (_, response) => void response.end(String(++requests)), { tls })
  const key = new X509Certificate(tls.cert).publicKey.export({ type: 'spki', format: 'der' })
  const pin = createHash('sha256').update(key).digest('base64')
  const named = `curl -k https://pinned.invalid:${port}/ --resolve pinned.invalid:${port}:127.0.0.1`
  const trusted = `curl https://localhost:${port}/ --cacert '${ca.certFile}'`
  t.match(await bothWays(t, `${named} --pinnedpubkey sha256//${pin}`), [{ code: 0 }, { code: 0 }])
  for (const { code } of await bothWays(t, `${trusted} --pinnedpubkey sha256//${'A'.repeat(43)}=`))
    t.not(code, 0)
  t.equal(requests, 2)
})

t.test('-x and -U go through the proxy, and the import keeps the password out of the file', async (t) => {
  const origin = await httpServer(t, (_, response) => void response.end())
  const heads: string[] = []
  const proxy = await rawServer(t, (socket) =>
    socket.once('data', (head) => {
      heads.push(String(head))
      socket.write('HTTP/1.1 200 OK\r\n\r\n')
      const upstream = net.connect(origin.port, '127.0.0.1').on('error', () => socket.destroy())
      socket.pipe(upstream).pipe(socket)
    }),
  )
  const results = await bothWays(t, `curl -x ${proxy.target} -U ada:hunter2 ${origin.url}`)
  t.match(results, [{ code: 0 }, { code: 0 }])
  t.match(heads, Array(2).fill(/^CONNECT .*Proxy-Authorization: Basic YWRhOmh1bnRlcjI=/is))
  t.notMatch(readFileSync(join(results[1]?.cwd ?? '', 'api/requests.http'), 'utf8'), 'hunter2')
})

t.test('--retry, -c and -f act in a run', async (t) => {
  let count = 0
  const { url } = await httpServer(t, (request, response) => {
    const status = request.url === '/gone' ? 404 : ++count % 2 ? 503 : 200
    response.writeHead(status, { 'Set-Cookie': 'sid=1', 'Retry-After': '0' }).end()
  })
  for (const { code, cwd } of await bothWays(t, `curl -f --retry 1 -c jar ${url}`)) {
    t.equal(code, 0)
    t.match(readFileSync(join(cwd, 'jar'), 'utf8'), /\tsid\t1$/m)
  }
  t.equal(count, 4)
  for (const { code } of await bothWays(t, `curl -f ${url}/gone`)) t.not(code, 0)
})
