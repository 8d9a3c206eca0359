import { type Owner, scratch } from './cli.ts'
import { daemon } from './daemon.ts'

/**
 * Starts nginx with `servers` as the inside of its `http` block and `files` in its folder, against
 * which relative paths resolve. `port` is one that it listens on. `before` and `after` surround the rest
 * of the configuration.
 */
export async function nginx(
  t: Owner,
  options: {
    port: number
    servers: string
    before?: string
    after?: string
    files?: Record<string, string | Buffer>
  },
): Promise<{ folder: string }> {
  const temporaryPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${kind}_temp;`,
  )
  // One process: a worker would change user under root, and lose access to the folder.
  const config = `
    ${options.before ?? ''}
    daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr;
    events {}
    http {
      access_log off;
      ${temporaryPaths.join('\n')}
      ${options.servers}
    }
    ${options.after ?? ''}`
  const folder = scratch(t, { ...options.files, 'nginx.conf': config })
  const args = ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']
  await daemon(t, { command: 'nginx', args, folder, ready: options.port })
  return { folder }
}
