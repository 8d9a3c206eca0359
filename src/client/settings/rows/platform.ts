import type { Rows } from '../row.ts'
import { path, text, toggle } from '../value-types.ts'

/** The library takes these under the same names. */
export interface PlatformOptions {
  /** Connect where the `docker` client would. It reads `env`. */
  docker?: boolean
  /** Take the server and the user from kubeconfig. It reads `env`. */
  kube?: boolean
  /** The Docker or kubeconfig context, in place of the current one. */
  context?: string
  /** The one file to read, in place of KUBECONFIG and ~/.kube/config. */
  kubeconfig?: string
}

// They choose the host, and the host chooses the config's sections, so the config cannot hold them.
const common = { option: true, config: false, crossOrigin: false } as const

export const platformRows: Rows<PlatformOptions> = {
  docker: {
    ...common,
    type: toggle,
    flag: 'docker',
    directive: 'docker',
    conflicts: ['kube', 'unix-socket', 'tls', 'no-tls'],
    help: 'connect where the docker client would; the target is a path',
  },
  kube: {
    ...common,
    type: toggle,
    flag: 'kube',
    directive: 'kube',
    conflicts: ['unix-socket', 'tls', 'no-tls', 'raw'],
    help: 'take the server and the user from kubeconfig; the target is a path',
  },
  context: {
    ...common,
    type: text('NAME'),
    flag: 'context',
    directive: 'context',
    help: 'the Docker or kubeconfig context, in place of the current one',
  },
  kubeconfig: {
    ...common,
    type: path(),
    flag: 'kubeconfig',
    directive: 'kubeconfig',
    help: 'read this file, not KUBECONFIG or ~/.kube/config',
  },
}
