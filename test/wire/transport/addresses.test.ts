import t from 'tap'
import { endpointOf } from '../../../src/client/engine/destination.ts'
import { refuseMetadata } from '../../../src/wire/transport/addresses.ts'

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
