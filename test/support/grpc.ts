// A gRPC server that we did not write: grpc-js, with a shop of every kind of call and field.
import { join } from 'node:path'
import * as grpc from '@grpc/grpc-js'
import { loadSync } from '@grpc/proto-loader'
import { ReflectionService } from '@grpc/reflection'
import { type Owner, scratch } from './cli.ts'

export const shopFiles = {
  'shop.proto': `syntax = "proto3";
package shop;
import "parts/money.proto";
import "google/protobuf/any.proto";
import "google/protobuf/duration.proto";
import "google/protobuf/struct.proto";
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
enum State { NEW = 0; PAID = 1; }
message Order {
  int64 id = 1;
  string customer_name = 2;
  State state = 3;
  repeated float weights = 4;
  map<string, parts.Money> prices = 5;
  google.protobuf.Timestamp placed_at = 6;
  google.protobuf.Duration wait = 7;
  google.protobuf.Struct extra = 8;
  google.protobuf.Any note = 9;
  google.protobuf.UInt64Value serial = 10;
  bytes blob = 11;
  oneof contact { string email = 12; sint32 phone = 13; }
  bool gift = 14;
  Order parent = 15;
  map<bool, double> odds = 16;
  map<int64, string> labels = 17;
}
message Count { int32 count = 1; int32 code = 2; bool hold = 3; }
service Orders {
  rpc Echo(Order) returns (Order) { option idempotency_level = NO_SIDE_EFFECTS; }
  rpc Fail(Count) returns (Count);
  rpc Metadata(Count) returns (Order);
  rpc Watch(Count) returns (stream Order);
  rpc Sum(stream Count) returns (Count);
  rpc Chat(stream Order) returns (stream Order);
}
`,
  'parts/money.proto': 'syntax = "proto3";\npackage parts;\nmessage Money { uint64 cents = 1; }\n',
  'gift.proto': 'syntax = "proto3";\npackage gift;\nmessage Card { string text = 1; }\n',
  'health.proto': `syntax = "proto3";
package grpc.health.v1;
message Request { string service = 1; }
message Response { int32 status = 1; }
service Health { rpc Check(Request) returns (Response); }
`,
}

const field = (number: number, value: string | Buffer) =>
  Buffer.concat([Buffer.from([(number << 3) | 2, Buffer.byteLength(value)]), Buffer.from(value)])

const errorInfo = Buffer.concat([
  field(1, 'type.googleapis.com/google.rpc.ErrorInfo'),
  field(2, field(1, 'SOLD_OUT')),
])

/** shop.proto does not import its type. */
const card = { type_url: 'x/gift.Card', value: field(1, 'hi') }

const same = (bytes: Buffer) => bytes

/** grpc-js gives every kind of call one union, from which no parameter is inferred. */
// biome-ignore lint/suspicious/noExplicitAny: the messages are typed by the .proto files
type Handlers = Record<string, (call: any, done: grpc.sendUnaryData<unknown>) => void>

export interface ShopOptions {
  reflection?: 'both' | 'v1alpha' | 'none'
  address?: string
  credentials?: grpc.ServerCredentials
  gzip?: boolean
}

export async function shop(t: Owner, options: ShopOptions = {}) {
  const { reflection = 'both', address = '127.0.0.1:0', credentials, gzip } = options
  const folder = scratch(t, shopFiles)
  const load = (...names: string[]) =>
    loadSync(names, { includeDirs: [folder], longs: String, keepCase: true })
  const definition = load('shop.proto', 'gift.proto')
  const server = new grpc.Server(gzip ? { 'grpc.default_compression_algorithm': 2 } : {})
  const orders = definition['shop.Orders'] as grpc.ServiceDefinition
  // These give back the very bytes, so that only the client's encoding and decoding are judged.
  const raw = (method: string) => ({
    ...(orders[method] as grpc.MethodDefinition<unknown, unknown>),
    requestDeserialize: same,
    responseSerialize: same,
  })
  server.addService({ ...orders, Echo: raw('Echo'), Chat: raw('Chat') }, {
    Echo: ({ request }, done) => done(null, request),
    Fail({ request }, done) {
      const metadata = new grpc.Metadata()
      metadata.set('grpc-status-details-bin', field(3, errorInfo))
      done({ code: request.code, details: 'no café 7', metadata })
    },
    Metadata(call, done) {
      const deadline = Number.isFinite(Number(call.getDeadline())) ? 'a deadline' : 'no deadline'
      if (call.request.hold) return
      done(null, {
        customer_name: `${call.metadata.get('x-user')} ${call.metadata.get('authorization')} ${deadline}`,
      })
    },
    async Watch(call) {
      const { count = 0, code, hold } = call.request
      for (let id = 1; id <= count; id++)
        if (!call.write({ id, customer_name: `n${id}`, note: id === 4 ? card : null }))
          await new Promise((go) => call.once('drain', go))
      if (code) call.emit('error', { code, details: 'it broke' })
      else if (!hold) call.end()
    },
    Sum(call, done) {
      const counts: number[] = []
      call.on('data', (each: { code?: number; count: number }) =>
        each.code ? done({ code: each.code, details: 'enough' }) : counts.push(each.count),
      )
      call.on('end', () => done(null, { count: counts.reduce((a, b) => a + b, 0) }))
    },
    Chat: (call) => call.on('data', (bytes: Buffer) => call.write(bytes)).on('end', () => call.end()),
  } satisfies Handlers)
  server.addService(load('health.proto')['grpc.health.v1.Health'] as grpc.ServiceDefinition, {
    Check: ({ request }, done) => done(null, { status: request.service === 'down' ? 2 : 1 }),
  } satisfies Handlers)
  if (reflection !== 'none') new ReflectionService(definition).addToServer(server)
  if (reflection === 'v1alpha') server.unregister('/grpc.reflection.v1.ServerReflection/ServerReflectionInfo')
  const port = await new Promise<number>((resolve, reject) =>
    server.bindAsync(address, credentials ?? grpc.ServerCredentials.createInsecure(), (error, port) =>
      error ? reject(error) : resolve(port),
    ),
  )
  t.teardown(() => server.forceShutdown())
  return { target: `127.0.0.1:${port}`, port, folder, proto: join(folder, 'shop.proto') }
}

/** Canonical JSON, with a value for each kind of field. */
export const fullOrder = {
  id: '-9007199254740993',
  customerName: 'Zoë',
  state: 'PAID',
  weights: [0.1, 'NaN'],
  prices: { tea: { cents: '18446744073709551615' } },
  placedAt: '2024-02-29T12:00:00.500Z',
  wait: '1.500s',
  extra: { a: [1, null, 'x', { b: true }] },
  note: { '@type': 'type.googleapis.com/parts.Money', cents: '5' },
  serial: '0',
  blob: 'AP8=',
  phone: -3,
  gift: true,
  parent: { email: '' },
  odds: { false: 0.30000000000000004 },
  labels: { '-9007199254740993': 'x' },
}
