// Where features plug in. Every start loads this file, so a row only says where its code is.
import type { PlatformRow } from '../client/engine/platform.ts'
import type { Settings } from '../client/settings/table.ts'
import type { Extensions } from '../collection/extensions.ts'

export const stepKinds: Extensions['stepKinds'] = new Map([
  ['GRPC', async () => (await import('../features/grpc/kind.ts')).grpcKind],
  ['MCP', async () => (await import('../features/mcp/kind.ts')).mcpKind],
  ['SQL', async () => (await import('../features/sql/kind.ts')).sqlKind],
])

export const scriptDialects: Extensions['scriptDialects'] = new Map([
  ['postman', async () => (await import('../features/postman/scripts/run.ts')).PostmanRun],
])

export const platforms: readonly PlatformRow[] = [
  {
    key: 'docker',
    name: 'Docker',
    reads: ['context'],
    sockets: /(docker|podman)[^/]*$/i,
    marks: /^(api-version:|content-type: application\/vnd\.docker\.)/i,
    load: async () => (await import('../features/platforms/docker.ts')).docker,
  },
  {
    key: 'kube',
    name: 'Kubernetes',
    reads: ['context', 'kubeconfig'],
    load: async () => (await import('../features/platforms/kube.ts')).kubernetes,
  },
]

export function platformIn(settings: Settings): PlatformRow | undefined {
  return platforms.find(({ key }) => settings[key])
}
