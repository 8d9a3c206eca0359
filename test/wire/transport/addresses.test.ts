import t from 'tap'
import { endpointOf } from '../../../src/client/engine/destination.ts'
import { Trace } from '../../../src/core/trace.ts'
import { addressesOf, refuseMetadata } from '../../../src/wire/transport/addresses.ts'

// Only the pure check is called: nothing here opens a socket.
t.test('a cloud metadata address is refused however it is spelled', async (t) => {
  for (const target of [
    '169.254.169.254',
    '0xa9fea9fe',
    '[::ffff:169.254.169.254]',
    '[fd00:ec2:0::254]',
    'Metadata.Google.Internal.',
  ]) {
    t.throws(() => refuseMetadata(endpointOf(undefined, { target }).host), /cloud metadata/, target)
  }
  t.doesNotThrow(() => refuseMetadata('169.254.10.1'))
})

t.test('a name is refused if any of its addresses is one', async (t) => {
  const endpoint = endpointOf(undefined, { target: 'harmless.test:80' })
  const resolve = [{ host: 'harmless.test', port: 80, addresses: ['127.0.0.1', '169.254.169.254'] }]
  await t.rejects(addressesOf(endpoint, { resolve }, new Trace(() => {}, 0, 0)), /cloud metadata/)
})
