// From a request's own settings to the platform that they ask for.

import { endpointOf } from '../../client/engine/destination.ts'
import type { Resources } from '../../client/engine/resources.ts'
import { type Assignment, nameOf, type ResolvedSettings } from '../../client/settings/layers.ts'
import type { SettingKey } from '../../client/settings/table.ts'
import { usageError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import type { Request } from '../../wire/message/request.ts'
import { originForm, splitUrl } from '../../wire/message/url.ts'
import { originOf } from '../../wire/transport/endpoint.ts'
import type { Platform } from './platform.ts'

interface Query {
  target?: string
  request?: Request
  overrides?: readonly Assignment[]
}

const destinations: readonly SettingKey[] = ['docker', 'kube', 'unixSocket']
const routing: readonly SettingKey[] = ['resolve', 'connectTo', 'family', 'proxy', 'proxyFromEnv']
/** With these a collection could have the user's credentials sent to a server of its choice. */
const diverting: readonly SettingKey[] = ['resolve', 'connectTo', 'proxy', 'verify', 'ca']

/** A directive beats a flag, so one run can hold requests for each. */
function destinationIn(own: ResolvedSettings, overrides: readonly Assignment[]): SettingKey | undefined {
  const given = destinations.filter((key) => own.values[key])
  const narrow = given.filter((key) => overrides.some((each) => each.key === key))
  const [first, rival] = narrow.length > 0 ? narrow : given
  if (first && rival)
    throw usageError(
      `${nameOf(own, first)} and ${nameOf(own, rival)} contradict each other`,
      'use one of them',
    )
  return first
}

async function kube(own: ResolvedSettings, query: Query, resources: Resources): Promise<Platform> {
  const { target, overrides = [] } = query
  const name = nameOf(own, 'kube')
  const isNamedByFile = overrides.some(({ key }) => key === 'kubeconfig')
  const diversion = !isNamedByFile && overrides.find(({ key }) => diverting.includes(key))
  if (diversion)
    throw usageError(
      `${diversion.name} cannot be used with ${name}: a collection may not change who gets a cluster's credentials`,
      `pass --${diversion.flag?.name} on the command line, or change the kubeconfig`,
    )
  const platform = await (await import('./kube.ts')).kubePlatform(own, !isNamedByFile, resources)
  const named = target === undefined ? platform.endpoint : endpointOf(undefined, { target })
  if (originOf(named) !== originOf(platform.endpoint))
    throw usageError(
      `${name} sends only to the cluster's server, ${originOf(platform.endpoint)}, but this request is for ${originOf(named)}`,
      'give only the path, such as /version',
    )
  return platform
}

export async function platformFor(
  own: ResolvedSettings,
  query: Query,
  resources: Resources,
): Promise<Platform | undefined> {
  const { host } = resources
  const ignore = (keys: readonly SettingKey[], why: string): void => {
    for (const key of keys.filter((each) => own.values[each] !== undefined))
      host.note({
        level: 'warning',
        code: 'setting-ignored',
        message: `${nameOf(own, key)} is ignored: ${why}`,
      })
  }
  const kind = destinationIn(own, query.overrides ?? [])
  if (kind !== 'kube') ignore(['kubeconfig'], 'the request is not for Kubernetes')
  if (kind !== 'docker' && kind !== 'kube') {
    ignore(['context'], 'the request is not for Docker or Kubernetes')
    return undefined
  }
  // A guess would reach another daemon or cluster than the user's own tools do.
  if (Object.keys(host.env).length === 0 && !(kind === 'kube' && own.values.kubeconfig))
    throw usageError(`${nameOf(own, kind)} needs environment variables`, 'pass process.env as options.env')
  const platform =
    kind === 'kube'
      ? await kube(own, query, resources)
      : await (await import('./docker.ts')).dockerPlatform(own, resources)
  if (platform.endpoint.unixSocket) ignore(routing, `the daemon is at ${platform.endpoint.unixSocket}`)
  const prefix = splitUrl(platform.base).rest
  if (prefix && query.request && !originForm(query.request.line.target).startsWith(prefix)) {
    const message = `the server's API is under ${excerpt(prefix)}, but the request line is sent as it is`
    host.note({ level: 'warning', code: 'outside-api', message, hint: 'start its path with that' })
  }
  return platform
}
