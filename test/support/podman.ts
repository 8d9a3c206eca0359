import { join } from 'node:path'
import { type Owner, scratch } from './cli.ts'
import { daemon } from './daemon.ts'

/** The Docker API, from a podman service with empty storage of its own. Gives the path of its socket. */
export async function podman(t: Owner): Promise<string> {
  const folder = scratch(t)
  const socket = join(folder, 'api.sock')
  const args = [
    ...['--root', join(folder, 'root'), '--runroot', join(folder, 'run'), '--tmpdir', join(folder, 'tmp')],
    ...['--storage-driver', 'vfs', '--events-backend', 'file'],
    // With -t, it ends by itself after two idle minutes if nothing is left to stop it.
    ...['system', 'service', '-t', '120', `unix://${socket}`],
  ]
  await daemon(t, { command: 'podman', args, folder, ready: socket })
  return socket
}
