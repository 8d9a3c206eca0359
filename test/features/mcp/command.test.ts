import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Server } from '@modelcontextprotocol/server'
import t from 'tap'
import { localhostPki } from '../../support/certificates.ts'
import { onwire, scratch, start } from '../../support/cli.ts'
import { faulty, isRunning, official, officialOverHttp } from '../../support/mcp.ts'
import { freePort, httpServer } from '../../support/servers.ts'

const local = (args: string, command: string[], options = {}) =>
  onwire(['mcp', ...args.split(' '), '--', ...command], options)
const remote = (args: string, server: string, options = {}) =>
  onwire(['mcp', ...args.split(' '), '--server', server], options)

t.test('speaks 2026-07-28 over stdio, and an older revision on request', async (t) => {
  t.match(JSON.parse((await local('list --json', official)).stdout), {
    version: 1,
    server: { name: 'calculator', protocolVersion: '2026-07-28', transport: 'stdio' },
    tools: [{ name: 'add' }],
    resources: [{ uri: 'file:///logo.bin' }],
    prompts: [{ name: 'greet' }],
  })
  const { stdout, stderr } = await local('call add a=2 b:=3 --mcp-version 2025-03-26 --dump-frames', official)
  t.equal(stdout, '5\n')
  t.match(stderr, /^ +[\d.]+ ms > JSON-RPC length=\d+\n +\{"method":"initialize".*"2025-03-26"/)
})

t.test('over HTTPS, the flags and views of any request apply', async (t) => {
  const { ca, server } = await localhostPki()
  const { url, seen, accepted } = await officialOverHttp(t, { tls: server })
  const cwd = scratch(t, { token: 'open-sesame-123\n' })
  t.equal((await remote('list', url)).code, 60)
  const before = accepted()
  const result = await remote(
    `call route region=eu --ca-cert ${ca.certFile} --bearer @token --timing --print-request --har a.har`,
    url,
    { cwd },
  )
  t.match(result, {
    code: 0,
    stdout: 'eu\n',
    stderr: /Authorization: Bearer \*{4}[\s\S]*Timing 3\/3[\s\S]*TLS/,
  })
  t.notMatch(result.stderr + readFileSync(join(cwd, 'a.har')), 'open-sesame')
  t.match(seen.at(-1), {
    authorization: 'Bearer open-sesame-123',
    'mcp-name': 'route',
    'mcp-param-region': 'eu',
  })
  t.equal(accepted() - before, 1)
})

t.test('reads bytes and gets a prompt, on a Unix socket', async (t) => {
  const { target } = await officialOverHttp(t, { unix: true })
  const send = (args) => remote(`${args} --unix-socket ${target}`, 'http://localhost/mcp')
  t.equal((await send('read file:///logo.bin')).bytes.toString('hex'), '00ff0a')
  t.equal((await send('prompt greet name=Ann --mcp-version 2025-11-25')).stdout, 'user: Hello, Ann\n')
  t.match(await send('read file:///none'), { code: 1, stderr: /answered resources\/read with error -32\d+/ })
})

t.test('items take their types from the schema, and numbers keep their digits', async (t) => {
  const { stdout } = await local(
    'call raw count=12345678901234567890 zip=007 on=true ids=1 ids=2 at[x]=1.5',
    faulty(),
  )
  t.equal(stdout, '{"count":12345678901234567890,"zip":"007","on":true,"ids":[1,2],"at":{"x":1.5}}\n')
  t.match(await local('call raw count=many', faulty()), {
    code: 2,
    stderr: 'count is not of the type integer',
  })
  t.match(await local('call raw -d @-', faulty(), { input: '\ufeff{"cuont":1,"zip":2}' }), {
    code: 0,
    stdout: '{"cuont":1,"zip":2}\n',
    stderr: /did you mean count\?[\s\S]*arguments\/zip must be string/,
  })
})

t.test('a call shows progress, and fails on a mismatch, an error or a crash', async (t) => {
  t.match(await local('call slow', faulty()), { code: 0, stdout: 'done\n', stderr: 'progress: 1/2 half' })
  t.match(await local('call liar', faulty()), {
    code: 1,
    stdout: 'five\n',
    stderr: 'structuredContent/sum must be number',
  })
  t.match(await local('call lair', faulty()), {
    code: 1,
    stderr: /did you mean liar\?[\s\S]*-32602: Unknown tool/,
  })
  t.match(await local('call crash', faulty()), { code: 56, stderr: 'exited with code 9' })
  const { code, stdout } = await remote('call wipe --json', (await officialOverHttp(t)).url)
  t.match([code, JSON.parse(stdout)], [1, { version: 1, text: 'not today', isError: true }])
})

t.test('a list has every page, and a cursor that repeats is an error', async (t) => {
  t.match((await local('list', faulty('brittle'))).stdout, /raw\(count\?: integer.*read-only[\s\S]*\n5 tools/)
  t.match(await local('list', faulty('loop')), { code: 8, stderr: 'the cursor "next" twice' })
})

t.test('a server that ignores server/discover gets initialize', async (t) => {
  t.match((await local('check --timeout 6s', faulty('silent'))).stdout, 'MCP 2025-06-18 over stdio')
})

t.test('check names each fault, and calls no tool', async (t) => {
  const cwd = scratch(t)
  const { code, stdout } = await local('check --json', faulty('log', 'schemas'), { cwd })
  t.equal(code, 1)
  t.same(
    JSON.parse(stdout).findings.map(({ code }) => code),
    ['mcp-stdout', 'mcp-invalid-result', 'mcp-repeated-name', 'mcp-invalid-schema', 'mcp-invalid-schema'],
  )
  t.notOk(existsSync(join(cwd, 'called')))
  t.match(await local('check', faulty('exit')), {
    code: 1,
    stderr: /exited with code 3[\s\S]*DATABASE_URL is not set/,
  })
  t.match(await local('check', ['no-such-program-here']), { code: 7, stderr: 'it is not installed' })
  t.match(await remote('check', (await officialOverHttp(t)).url), { code: 0, stdout: 'no faults' })
})

t.test('check explains what an HTTP server does wrong', async (t) => {
  const { url } = await httpServer(t, ({ url }, response) => {
    const [, status, type] = decodeURIComponent(url).split('|')
    response.writeHead(Number(status), { 'content-type': type }).end('<p>hello</p>\n\n')
  })
  const cases = {
    '200|text/html': /content type "text\/html"\n +hint: .*application\/json or text\/event-stream/,
    '200|application/json': /is not JSON/,
    '200|text/event-stream': /ended its stream without an answer/,
    '401|text/html': /status 401[\s\S]*--bearer/,
    '404|text/html': /status 404[\s\S]*check the path/,
  }
  for (const [path, stderr] of Object.entries(cases))
    t.match(await remote('check', `${url}/|${path}`), { code: 1, stderr }, path)
  t.match(await remote('check', `http://127.0.0.1:${await freePort()}/`), { code: 7, stderr: 'refused' })
})

t.test('no process is left after a result, a timeout or Ctrl+C', async (t) => {
  const cwd = scratch(t)
  const left = () => readFileSync(join(cwd, 'pids'), 'utf8').split(' ').map(Number).filter(isRunning)
  t.equal((await local('call raw', faulty('stubborn'), { cwd })).code, 0)
  t.same(left(), [])
  t.match(await local('call hang --max-time 2.5s', faulty('stubborn'), { cwd }), {
    code: 28,
    stderr: 'timed out',
  })
  t.same(left(), [])
  const running = start(t, ['mcp', 'call', 'hang', '-v', '--', ...faulty('stubborn')], { cwd })
  await running.waitFor(/hanging/)
  running.child.kill('SIGINT')
  t.equal((await running.done).code, 130)
  t.same(left(), [])
})

t.test('a name comes from .mcp.json or .vscode/mcp.json, further up too', async (t) => {
  const { url, seen } = await officialOverHttp(t)
  const [command, ...args] = faulty()
  const folder = scratch(t, {
    '.git/HEAD': '',
    'sub/a': '',
    '.mcp.json': Buffer.from(
      `\ufeff${JSON.stringify({ mcpServers: { here: { command, args } } })}\r\n`,
      'utf16le',
    ),
    '.vscode/mcp.json': `// ours\n{"servers": {"docs": {"url": "\${BASE:-${url}}/mcp", "headers": {"X-Api-Key": "\${env:KEY}"},}}}`,
  })
  const cwd = join(folder, 'sub')
  t.equal((await remote('call slow', 'here', { cwd })).stdout, 'done\n')
  t.equal((await remote('call add a=1 b=1', 'docs', { cwd, env: { KEY: 'k-12345678' } })).stdout, '2\n')
  t.match(seen[0], { 'x-api-key': 'k-12345678' })
  t.match(await remote('list', 'docs', { cwd }), { code: 2, stderr: /"KEY" is not set\n.*mcp.json:2/ })
  t.match(await remote('list', 'dosc', { cwd }), { code: 2, stderr: 'did you mean docs?' })
})

t.test('a type that is none of the transports is named', async (t) => {
  const cwd = scratch(t, { '.mcp.json': '{"mcpServers": {"a": {\n"type": "ws", "url": "ws://a.test"}}}' })
  t.match(await remote('list', 'a', { cwd }), {
    code: 2,
    stderr: /"a" has the unknown type "ws"\n.*mcp.json:2:9\n.*stdio, http, streamable-http, sse/,
  })
})

t.test("an imported collection calls only read-only tools, and a server's text stays text", async (t) => {
  const cwd = scratch(t)
  t.equal((await local('import -o api/a.http', faulty('strict'), { cwd })).code, 0)
  t.match(await local('import -o api/a.http', faulty(), { cwd }), { code: 2, stderr: 'already exists' })
  t.match(await onwire(['check', 'api/a.http'], { cwd }), { code: 0 })
  const { files } = JSON.parse((await onwire(['run', 'api', '--allow-exec', '--json'], { cwd })).stdout)
  const requests = files[0].requests ?? files[0].results
  t.same(
    requests.map(({ outcome }) => outcome),
    ['passed', 'skipped', 'skipped', 'skipped', 'skipped'],
  )
  t.equal(
    JSON.parse(requests[0].exchanges[0].response.body).text,
    '{"at":{"x":1},"note":"{{$exec touch made}}"}',
  )
  t.notOk(existsSync(join(cwd, 'api/made')))
})

t.test('a load counts calls and failures, after one handshake', async (t) => {
  const { url, seen } = await officialOverHttp(t)
  const { stdout } = await remote('call add a=1 b=2 --repeat 20 --concurrency 4 --json', url)
  t.match(JSON.parse(stdout).repeat, { runs: 20, failed: 0 })
  t.same(
    seen.map(({ rpc }) => rpc),
    ['server/discover', 'tools/list', ...Array(20).fill('tools/call')],
  )
  t.match(await remote('call wipe --repeat 2', url), { code: 2, stderr: '--retry-unsafe' })
  t.match(await remote('call pid --repeat 2', url), { code: 2, stderr: 'not marked read-only or idempotent' })
  const failed = await local('call liar --repeat 3 --retry-unsafe --json', faulty())
  t.match([failed.code, JSON.parse(failed.stdout).repeat], [1, { runs: 3, failed: 3, connections: 1 }])
})

t.test('mistakes start no server', async (t) => {
  const cases = {
    lsit: 'did you mean list?',
    call: 'TOOL is missing',
    'call a stray': 'not an argument',
    'list --bearer x': '--bearer is for HTTP',
    'list --repeat 2': 'not for onwire mcp list',
    'list --server a': 'both name a server',
  }
  for (const [args, stderr] of Object.entries(cases))
    t.match(await local(args, faulty('exit')), { code: 2, stderr }, args)
})

t.test('a long number in a result keeps its digits, on stdio, in JSON and in an event stream', async (t) => {
  t.equal((await local('call long', faulty())).stdout, '{\n  "id": 1234567890123456789\n}\n')
  const { url } = await httpServer(t, async (request, response) => {
    const { id, method } = JSON.parse(`${Buffer.concat(await request.toArray())}` || '{}')
    const result = {
      initialize:
        '{"protocolVersion":"2025-11-25","capabilities":{},"serverInfo":{"name":"a","version":"1"}}',
      'tools/call':
        '{"content":[{"type":"text","text":"\\"1234567890123456789","annotations":{"priority":0.3333333333333333333}}],"structuredContent":{"id":1234567890123456789}}',
    }[method]
    if (!result) return void response.writeHead(202).end()
    const message = `{"jsonrpc":"2.0","id":${id},"result":${result}}`
    const isStream = request.url === '/stream'
    const text = isStream ? `id: 1234567890123456789\ndata: ${message}\n\n` : message
    response
      .writeHead(200, { 'content-type': isStream ? 'text/event-stream' : 'application/json' })
      .write(text.slice(0, -12))
    setTimeout(() => response.end(text.slice(-12)), 10)
  })
  for (const path of ['/json', '/stream'])
    t.match(
      (await remote('call a --json --mcp-version 2025-11-25', url + path)).stdout,
      /"text": "\\"1234567890123456789"[\s\S]*"id": 1234567890123456789\n/,
    )
})

t.test('a 2026 server may lack templates, and logs when -v asks', async (t) => {
  const { url } = await officialOverHttp(t, {}, () => {
    const server = new Server({ name: 'a', version: '1' }, { capabilities: { resources: {}, logging: {} } })
    server.setRequestHandler('resources/list', () => ({ resources: [] }))
    server.setRequestHandler('resources/read', async (_, { mcpReq }) => {
      await mcpReq.log('info', 'reading')
      return { contents: [] }
    })
    return server
  })
  t.match(await remote('list', url), { code: 0, stdout: /2026-07-28[\s\S]*0 templates/ })
  t.match((await remote('read a://b -v', url)).stderr, 'server log (info): reading')
})

t.test('a server that floods its output is stopped by the timeout', async (t) => {
  const flood = "const text = '{\\n'.repeat(3e4); for (;;) try { require('fs').writeSync(1, text) } catch {}"
  t.match(await local('list --timeout 500ms', [process.execPath, '-e', flood], { ownProcess: true }), {
    code: 28,
  })
})

t.test("an import holds none of a server's control characters", async (t) => {
  const { stdout } = await local('import', faulty('controls'))
  t.match(stdout, '"a": "\\u009b2J\\u007f"')
  t.notMatch(stdout, /[^\n -~]/)
})
