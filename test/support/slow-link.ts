// A relay on loopback that holds bytes back, as the path to a distant server does.
import { connect, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Owner } from './cli.ts'
import { rawServer } from './servers.ts'

export const roundTripMs = 20

/** Timers of one length fire in order, so the end follows the last bytes. */
function relay(from: Socket, to: Socket): void {
  from.on('data', (bytes) => setTimeout(() => to.write(bytes), roundTripMs / 2))
  from.on('close', () => setTimeout(() => to.end(), roundTripMs / 2))
  from.on('error', () => {})
}

/**
 * Gives the port that leads to `port`. The TCP handshake is not delayed. Like many load balancers, it knows
 * no half-close: a side that has ended gets nothing more.
 */
export async function slowLinkTo(owner: Owner, port: number): Promise<number> {
  const onClient = (client: Socket): void => {
    const origin = connect({ host: '127.0.0.1', port, noDelay: true })
    relay(client.setNoDelay(), origin)
    relay(origin, client)
  }
  return (await rawServer(owner, onClient, { optional: true })).port
}

/** Gives a port that leads to `port`, and lets 5,000 bytes a second come back. */
export async function narrowLinkTo(owner: Owner, port: number): Promise<number> {
  const onClient = async (client: Socket): Promise<void> => {
    const origin = client.pipe(connect(port, '127.0.0.1'))
    owner.teardown(() => origin.destroy())
    for await (const bytes of origin)
      for (let at = 0; at < bytes.length; at += 500)
        await sleep(100, client.write(bytes.subarray(at, at + 500)))
  }
  return (await rawServer(owner, (client) => onClient(client).catch(() => {}))).port
}
