// Two network namespaces, joined by a relay that delays and drops packets. Clients run in the near one, and
// Caddy and a slow name server in the far one. Neither reaches anything else. It needs Linux and /dev/net/tun.
import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { caddy } from './caddy.ts'
import { authority } from './certificates.ts'
import { type Owner, root, scratch } from './cli.ts'
import { daemon } from './daemon.ts'
import { PATH } from './programs.ts'

type Command = readonly [program: string, ...args: string[]]

export interface Path {
  roundTripMs: number
  /** The share of packets that is dropped, each way. */
  loss: number
  mtu: number
  /** What the name server adds to the round trip. */
  lookupMs: number
}

export interface DistantNetwork {
  /** Put this before a command to run it on the near side. */
  near: Command
  /** The file of the root that Caddy's certificate comes from. */
  ca: string
}

export const poorPath: Path = { roundTripMs: 50, loss: 0.02, mtu: 1280, lookupMs: 300 }
/** On port 443 it serves the folder, and passes /app on to distant-servers.mjs, which is also on port 80. */
export const distantHost = 'far.test'
export const distantAddress = '192.0.2.2'
const nearAddress = '192.0.2.1'

const run = promisify(execFile)
const shell = ([program, ...args]: Command, script: string) =>
  run(program, [...args, 'sh', '-ec', script], { env: { PATH } })

/** Gives the process that holds the namespaces which `unshare` makes. */
export async function hold(owner: Owner, folder: string, [command, ...unshare]: Command): Promise<string> {
  const args = [...unshare, 'sh', '-c', 'echo $$; exec sleep infinity']
  return (await daemon(owner, { command, args, folder, ready: /^\d+\n/ })).output().trim()
}

export async function distantNetwork(owner: Owner, served: string, path: Path): Promise<DistantNetwork> {
  const folder = scratch(owner, {
    // A lost query is sent again after a second, not after five.
    'resolv.conf': `nameserver ${distantAddress}\nsearch test\noptions timeout:1 attempts:5\n`,
    hosts: `127.0.0.1 localhost\n${distantAddress} silent.listed\n`,
  })
  const enter = (pid: string): Command => ['nsenter', '-t', pid, '-U', '-n', '--preserve-credentials']
  const far = enter(await hold(owner, folder, ['unshare', '-rn']))
  const nearPid = await hold(owner, folder, [...far, 'unshare', '-nm'])
  const near: Command = [...enter(nearPid), '-m', '--wd=.']
  const startFar = (...args: (string | number)[]) =>
    daemon(owner, { command: far[0], args: [...far.slice(1), ...args.map(String)], folder, ready: /ready/ })
  const bringUp = (device: string, address: string) => `
    ip link set lo up
    ip address add ${address}/24 dev ${device}
    ip link set ${device} mtu ${path.mtu} txqueuelen 10000 up`

  const support = join(root, 'test/support')
  await startFar('python3', join(support, 'packet-relay.py'), path.roundTripMs / 2, path.loss, path.mtu)
  await shell(far, `ip link set near netns ${nearPid}`)
  const mounts = ['resolv.conf', 'hosts'].map((name) => `mount --bind ${folder}/${name} /etc/${name}`)
  await Promise.all([
    shell(far, bringUp('far', distantAddress)),
    shell(near, [bringUp('near', nearAddress), ...mounts].join('\n')),
  ])
  const ca = await authority({ name: 'Distant Root' })
  await Promise.all([
    startFar(process.execPath, join(support, 'distant-servers.mjs'), distantAddress, path.lookupMs),
    caddy(owner, {
      port: 443,
      certificate: await ca.issue({ names: [distantHost] }),
      site: `root * "${served}"\nreverse_proxy /app ${distantAddress}:80\nfile_server`,
      elsewhere: { enter: far, address: distantAddress },
    }),
  ])
  return { near, ca: ca.certFile }
}
