import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { ServerCredentials } from '@grpc/grpc-js'
import t from 'tap'
import { localhostPki } from '../../support/certificates.ts'
import { cleanEnvironment, onwire, root, scratch, start } from '../../support/cli.ts'
import { fullOrder, shop, shopFiles } from '../../support/grpc.ts'
import { httpServer, socketPath } from '../../support/servers.ts'

const { target, proto, folder } = await shop(t)
const call = (method, ...args) => onwire(['grpc', 'call', target, `shop.Orders/${method}`, ...args])
const stream = (method, input) => onwire(['grpc', 'call', target, `shop.Orders/${method}`], { input })

t.test('every kind of field comes back as it was sent, by reflection and from a .proto file', async (t) => {
  for (const args of [[], ['--proto', proto], ['--proto', 'shop.proto', '--import-path', folder, '--gzip']]) {
    const { stdout, stderr, code } = await call('Echo', '-d', JSON.stringify(fullOrder), ...args)
    t.same([code, stderr], [0, ''])
    t.strictSame(JSON.parse(stdout), fullOrder)
  }
})

t.test('items make the message, and a bare 64-bit number keeps its digits', async (t) => {
  const items = ['id:=9007199254740993', 'customer_name=a', 'gift=true', 'extra[n]:=12345678901234567000']
  t.equal(
    (await call('Echo', ...items)).stdout,
    '{"id":"9007199254740993","customerName":"a","extra":{"n":12345678901234567000},"gift":true}\n',
  )
})

t.test('a unary call takes its message from a file on stdin', async (t) => {
  const input = openSync(join(scratch(t, { 'order.json': '{"id":5}\n' }), 'order.json'), 'r')
  t.teardown(() => closeSync(input))
  const args = [join(root, 'bin/onwire.js'), 'grpc', 'call', target, 'shop.Orders/Echo']
  const child = spawn(process.execPath, args, { env: cleanEnvironment(), stdio: [input, 'pipe', 'ignore'] })
  t.equal(await text(child.stdout), '{"id":"5"}\n')
})

t.test('--select reads trailers as headers', async (t) => {
  const status = ['--select', 'header.grpc-status']
  t.match(await call('Echo', 'id:=7', '--select', 'body.id', ...status), { code: 0, stdout: /^7\t0\n$/ })
  t.match(await call('Watch', 'count:=2', ...status), { code: 0, stdout: /^0\n$/ })
})

t.test('list shows each method with an example that can be sent', async (t) => {
  const { stdout } = await onwire(['grpc', 'list', target])
  t.match(stdout, '  Sum(stream shop.Count) returns (shop.Count)\n    {"count":0,"code":0,"hold":false}\n')
  const listed = await onwire(['grpc', 'list', '--proto', proto, 'shop.Orders.Echo', '--json'])
  const [{ example }] = JSON.parse(listed.stdout).services[0].methods
  t.match(await call('Echo', '-d', JSON.stringify(example)), { code: 0, stdout: /"placedAt":"1970/ })
})

t.test('a mistake in the name or the message is named, and exits 2', async (t) => {
  const deep = `${'{"parent":'.repeat(150)}{}${'}'.repeat(150)}`
  for (const [args, stderr] of [
    [['Ecko'], /did you mean shop.Orders\/Echo\?/],
    [['Echo', 'customerNam=a'], /no field "customerNam"; did you mean customerName\?/],
    [['Echo', 'id=x'], /shop.Order.id: invalid integer/],
    [['Echo', '-d', '{"id":'], /is not JSON/],
    [['Echo', '-d', '{}\n{}'], /takes one message, and 2 were given/],
    [['Echo', '-d', '{"note":{"@type":"x/no.Such"}}'], /an Any holds "no.Such"/],
    [['Echo', '-d', '{"note":{"cents":1}}'], /an Any needs a "@type"/],
    [['Echo', '-d', deep], /deeper than the limit of 100/],
    [['Echo', '--http1.1'], /gRPC needs HTTP\/2/],
  ])
    t.match(await call(...args), { code: 2, stdout: '', stderr })
})

t.test('the type of an Any is asked for, and without it the bytes are kept', async (t) => {
  const read = async (...args) =>
    (await call('Watch', 'count:=6', ...args)).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
  const asked = await read()
  t.equal(asked.map(({ id }) => id).join(), '1,2,3,4,5,6')
  t.strictSame(asked[3].note, { '@type': 'x/gift.Card', text: 'hi' })
  t.strictSame((await read('--proto', proto))[3].note, { '@type': 'x/gift.Card', '@value': 'CgJoaQ==' })
})

t.test('a status other than OK exits 22, with its message and details', async (t) => {
  const stderr = /NOT_FOUND \(5\): no café 7\n.*google.rpc.ErrorInfo: \{"reason":"SOLD_OUT"\}/
  t.match(await call('Fail', 'code:=5'), { code: 22, stderr })
  const late = await call('Watch', 'count:=1', 'code:=14')
  t.match(late, { code: 22, stdout: '{"id":"1","customerName":"n1"}\n', stderr: /UNAVAILABLE/ })
})

t.test('streams are JSON Lines, and --select applies to each message', async (t) => {
  t.equal((await call('Watch', 'count:=20000')).stdout.split('\n').length, 20001)
  t.equal(
    (await call('Watch', 'count:=2', '--select', 'body.id', '--select', 'body.customerName')).stdout,
    '1\tn1\n2\tn2\n',
  )
  t.equal((await call('Echo', 'id:=7', '--select', 'body.id')).stdout, '7\n')
  t.equal(
    (await stream('Sum', '\ufeff{"count":1}\r\n\r\n{\n "count": 2\n}{"count":4}')).stdout,
    '{"count":7}\n',
  )
  t.equal((await stream('Sum', '{"count":1}\n'.repeat(30000))).stdout, '{"count":30000}\n')
  const bad = await stream('Sum', '{"count":1}\n{"count":"x"}\n')
  t.match(bad, { code: 2, stderr: /message 2 does not fit/ })
  t.equal(bad.stdout, '')
})

t.test('each side of a stream is heard while stdin is open', async (t) => {
  function open(method, first) {
    const args = [join(root, 'bin/onwire.js'), 'grpc', 'call', target, `shop.Orders/${method}`]
    const child = spawn(process.execPath, args, { env: cleanEnvironment() })
    t.teardown(() => child.kill())
    child.stdin.write(first)
    return { child, closed: once(child, 'close') }
  }
  const chat = open('Chat', '{"id":1}\n')
  t.equal(String(await once(chat.child.stdout, 'data')), '{"id":"1"}\n')
  chat.child.stdin.end('{"id":2}\n')
  t.equal(String(await once(chat.child.stdout, 'data')), '{"id":"2"}\n')
  t.same(await chat.closed, [0, null])
  t.same(await open('Sum', '{"code":8}\n').closed, [22, null])
})

t.test('metadata, logins and the deadline reach the server', async (t) => {
  const { stdout } = await call('Metadata', '-H', 'X-User: ann', '--bearer', 'tok', '--max-time', '20s', '-i')
  t.match(stdout, /^HTTP\/2 200.*grpc.*\{"customerName":"ann Bearer tok a deadline"\}\n.*grpc-status: 0/s)
  t.equal((await call('Metadata', 'hold:=true', '--proto', proto, '--max-time', '300ms')).code, 28)
})

t.test('health exits 0 only for SERVING', async (t) => {
  t.match(await onwire(['grpc', 'health', target]), { code: 0, stdout: '{"status":"SERVING"}\n' })
  t.match(await onwire(['grpc', 'health', target, 'down']), { code: 1, stderr: /down is NOT_SERVING/ })
})

t.test('v1alpha reflection, gzip, Unix sockets and TLS', async (t) => {
  const path = socketPath(t)
  await shop(t, { reflection: 'v1alpha', address: `unix:${path}`, gzip: true })
  t.equal(
    (await onwire(['grpc', 'call', '--unix-socket', path, 'Orders/Echo', 'id:=7'])).stdout,
    '{"id":"7"}\n',
  )
  const { ca, server } = await localhostPki()
  const keys = [{ private_key: Buffer.from(server.key), cert_chain: Buffer.from(server.cert) }]
  const { port } = await shop(t, { reflection: 'none', credentials: ServerCredentials.createSsl(null, keys) })
  const trust = ['--ca-cert', join(scratch(t, { ca: ca.cert }), 'ca')]
  const args = ['grpc', 'call', `grpcs://localhost:${port}`, 'shop.Orders/Echo', ...trust]
  t.match(await onwire(args), { code: 22, stderr: /does not offer reflection\n.*--proto/ })
  t.match(await onwire([...args, '--proto', proto, '--timing']), { code: 0, stdout: '{}\n', stderr: /tls/i })
})

t.test('gRPC-Web has its trailers in the body, and an answer with no status is no success', async (t) => {
  const bodies = {
    ok: '\0\0\0\0\x02\x08\x07\x80\0\0\0\x10grpc-status: 0\r\n',
    denied: '\x80\0\0\0\x0fGrpc-Status:7\r\n',
    none: '\0\0\0\0\x02\x08\x07',
    empty: '\x80\0\0\0\x10grpc-status: 0\r\n',
    huge: '\0\x7f\0\0\0',
    garbled: '\0\0\0\0\x01\x08',
  }
  const { port } = await httpServer(t, (request, response) => {
    response.setHeader('content-type', request.headers['content-type'])
    response.end(Buffer.from(bodies[request.url.split('/')[1]], 'latin1'))
  })
  const web = (name) =>
    onwire([
      'grpc',
      'call',
      `http://127.0.0.1:${port}/${name}`,
      'shop.Orders/Echo',
      '--grpc-web',
      '--proto',
      proto,
    ])
  t.match(await web('ok'), { code: 0, stdout: '{"id":"7"}\n' })
  t.match(await web('denied'), { code: 22, stderr: /PERMISSION_DENIED/ })
  t.match(await web('none'), { code: 22, stderr: /no grpc-status/ })
  t.match(await web('empty'), { code: 8, stderr: /one message, but 0 came/ })
  t.match(await web('huge'), { code: 8, stderr: /over the limit of 64/ })
  t.match(await web('garbled'), { code: 8, stderr: /not a valid shop.Order/ })
  const plain = [`http://127.0.0.1:${port}/denied`, '-H', 'content-type: application/grpc-web', '--fail']
  t.equal((await onwire(plain)).code, 22)
})

t.test('a load counts each status other than OK as failed', async (t) => {
  const load = ['--repeat', '50', '--concurrency', '2', '--streams', '2', '--threshold', 'failed == 0']
  t.equal((await call('Echo', ...load)).code, 0)
  t.match(await call('Fail', 'code:=5', ...load), { code: 2, stderr: /--retry-unsafe/ })
  t.match(await call('Fail', 'code:=5', ...load, '--retry-unsafe'), { code: 1, stderr: /NOT_FOUND/ })
  const body = join(scratch(t, { body: Buffer.from('00000000040801100e', 'hex') }), 'body')
  const plain = [`http://${target}/shop.Orders/Watch`, '--http2', '-d', `@${body}`]
  plain.push('-H', 'content-type: application/grpc')
  t.match(await onwire([...plain, '--select', 'body["2"]']), { code: 0, stdout: /^n1\n$/ })
  t.match(await onwire([...plain, '--fail']), { code: 22, stderr: /UNAVAILABLE/ })
  t.match(await onwire([...plain, ...load, '--retry-unsafe']), { code: 1, stderr: /UNAVAILABLE/ })
})

t.test('GRPC is a step of a collection', async (t) => {
  const cwd = scratch(t, {
    ...shopFiles,
    'a.http': `@at = ${target}
# @expect body.customerName == "ann  no deadline"
# @expect header.grpc-status == 0
GRPC {{at}}/shop.Orders/Metadata
X-User: ann

###
# @proto shop.proto
# @capture last = body[1].id
GRPC grpc://${target}/shop.Orders/Watch

{"count": 2}

###
# @expect body.count == 5
GRPC ${target}/shop.Orders/Sum

{"count": {{last}}}
{"count": 3}

###
# @expect header.grpc-status == 5
GRPC ${target}/shop.Orders/Fail

{"code": 5}
`,
  })
  const run = (text, ...args) => {
    writeFileSync(join(cwd, 'b.http'), text)
    return onwire(['run', 'b.http', ...args], { cwd })
  }
  const whole = await onwire(['run', 'a.http'], { cwd })
  t.equal(whole.code, 0, whole.stdout + whole.stderr)
  const failing = `# @expect status == 200\nGRPC ${target}/shop.Orders/Fail\n\n{"code": 5}\n`
  const failed = await run(failing)
  t.equal(failed.code, 1)
  t.match(failed.stdout + failed.stderr, /NOT_FOUND/)
  t.match(await run(failing, '--dry-run'), { code: 0, stdout: /^GRPC http:.*Fail\n\n\{"code": 5\}/m })
  t.equal((await run(`GRPC ${target}/shop.Orders/Echo\n`, '--repeat', '5')).code, 0)
  t.equal((await run(`GRPC ${target}/shop.Orders/Fail\n`, '--repeat', '5')).code, 2)
  t.equal((await run(`# @proto ${proto}\nGRPC ${target}/shop.Orders/Echo\n`)).code, 2, 'outside the project')
  writeFileSync(join(cwd, 'b.http'), `GRPC ${target}/Echo\n`)
  const checked = await onwire(['check', 'b.http'], { cwd })
  t.match(checked.stdout + checked.stderr, /names no method/)
})

t.test('a transcript shows messages by number, or by name with a schema', async (t) => {
  for (const [args, sent, received] of [
    [[], /> \{"1":1\}/, /< \{"1":1,"2":"n1"\}/],
    [['--proto', proto], /> \{"count":1\}/, /< \{"id":"1","customerName":"n1"\}/],
  ]) {
    const relay = start(t, ['listen', '--port', '0', '--forward', `http://${target}`, ...args])
    const [address] = await relay.waitFor(/127\.0\.0\.1:\d+/)
    t.equal(
      (await onwire(['grpc', 'call', address, 'shop.Orders/Watch', 'count:=1', '--proto', proto])).code,
      0,
    )
    await relay.waitFor(sent)
    await relay.waitFor(received)
  }
})
