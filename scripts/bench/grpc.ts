// gRPC, against grpc-js, which runs in the benchmark's own process.
import type { Owner } from '../../test/support/cli.ts'
import { shop } from '../../test/support/grpc.ts'
import { contender, onwire, type Workload } from './workloads.ts'

export async function grpcWorkloads(owner: Owner): Promise<Workload[]> {
  const { target, folder } = await shop(owner)
  const schema = ['--import-path', folder, '--proto', 'shop.proto']
  const call = (title: string, method: string, data: string, ending: RegExp): Workload => ({
    ...{ id: 'grpc', group: 'streams', title, rounds: 3, isByCpu: true },
    onwire: contender(
      'onwire',
      onwire('grpc', 'call', `http://${target}`, method, '-d', data, ...schema),
      ending,
    ),
    peers: [
      {
        ...contender('grpcurl', ['grpcurl', '-plaintext', '-d', data, ...schema, target, method], ending),
        rounds: 3,
      },
    ],
  })
  return [
    call('One gRPC call', 'shop.Orders/Echo', '{"customerName":"Ada"}', /Ada/),
    call('A gRPC stream of 20,000 messages', 'shop.Orders/Watch', '{"count":20000}', /n20000/),
  ]
}
