// grpcurl is the judge, against grpc-js and etcd.
import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { onwire, scratch, start } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { fullOrder, shop } from '../support/grpc.ts'
import { condaProgram } from '../support/programs.ts'
import { freePort } from '../support/servers.ts'

const grpcurl = async (...args) =>
  (await promisify(execFile)(condaProgram('grpcurl'), ['-plaintext', ...args])).stdout
const ours = (...args) => onwire(['grpc', 'call', ...args])
const theirMessages = (text) => JSON.parse(`[${text.replace(/^\}\n(?=\{)/gm, '},')}]`)
const ourMessages = (text) => JSON.parse(`[${text.trim().replaceAll('\n', ',')}]`)

t.test('grpc-js', async (t) => {
  const { target, folder, proto } = await shop(t)
  const files = ['-import-path', folder, '-proto', 'shop.proto']
  const protoset = join(folder, 'shop.protoset')
  await grpcurl(...files, '-protoset-out', protoset, 'describe', 'shop.Orders')
  for (const [method, data] of [
    ['Echo', JSON.stringify(fullOrder)],
    ['Watch', '{"count":3}'],
    ['Sum', '{"count":3} {"count":4}'],
    ['Chat', '{"id":9007199254740993} {"weights":[3.4e38,1e-7]}'],
  ]) {
    const name = `shop.Orders/${method}`
    const expected = theirMessages(await grpcurl(...files, '-d', data, target, name))
    for (const source of [[], ['--proto', proto], ['--protoset', protoset]])
      t.strictSame(ourMessages((await ours(target, name, '-d', data, ...source)).stdout), expected, name)
  }
})

t.test('etcd', async (t) => {
  const [port, peers] = [await freePort(), await freePort()]
  const [target, peer] = [`127.0.0.1:${port}`, `http://127.0.0.1:${peers}`]
  const folder = scratch(t, {
    'kv.proto': `syntax = "proto3";
package etcdserverpb;
message Pair { bytes key = 1; int64 create_revision = 2; int64 version = 4; bytes value = 5; }
message Put { bytes key = 1; bytes value = 2; }
message Range { bytes key = 1; int64 revision = 4; }
message Pairs { repeated Pair kvs = 2; int64 count = 4; }
message Done {}
message Watching { message Create { bytes key = 1; int64 start_revision = 3; } Create create_request = 1; }
message Events { message Event { Pair kv = 2; } bool created = 3; repeated Event events = 11; }
service KV { rpc Put(.etcdserverpb.Put) returns (Done); rpc Range(.etcdserverpb.Range) returns (Pairs); }
service Watch { rpc Watch(stream Watching) returns (stream Events); }
`,
  })
  await daemon(t, {
    command: condaProgram('etcd'),
    args: [
      ...['--data-dir=etcd', '--unsafe-no-fsync', `--initial-cluster=default=${peer}`],
      ...[`--listen-client-urls=http://${target}`, `--advertise-client-urls=http://${target}`],
      ...[`--listen-peer-urls=${peer}`, `--initial-advertise-peer-urls=${peer}`],
    ],
    folder,
    ready: /serving (insecure )?client/,
  })
  const schema = ['--proto', join(folder, 'kv.proto')]
  const judged = (data, name) =>
    grpcurl('-import-path', folder, '-proto', 'kv.proto', '-d', data, target, name)
  t.match(await onwire(['grpc', 'health', target]), { code: 0, stdout: /"SERVING"/ })
  t.equal((await ours(target, 'etcdserverpb.KV/Put', 'key=aw==', 'value=dg==', ...schema)).code, 0)
  const [theirs] = theirMessages(await judged('{"key":"aw=="}', 'etcdserverpb.KV/Range'))
  t.equal(theirs.kvs[0].value, 'dg==')
  t.strictSame(
    JSON.parse((await ours(target, 'etcdserverpb.KV/Range', 'key=aw==', ...schema)).stdout),
    theirs,
  )
  const future = await ours(target, 'etcdserverpb.KV/Range', 'key=aw==', 'revision:=99', ...schema)
  t.match(future, { code: 22, stderr: /OUT_OF_RANGE.*future revision/ })
  const input = '{"createRequest":{"key":"aw=="}}\n'
  const watch = start(t, ['grpc', 'call', target, 'etcdserverpb.Watch/Watch', ...schema], { input })
  await watch.waitFor(/"created":true/)
  await judged('{"key":"aw==","value":"dzI="}', 'etcdserverpb.KV/Put')
  await watch.waitFor(/"value":"dzI="/)
})
