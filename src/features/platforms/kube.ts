// From a kubeconfig context to the way of reaching its cluster.
import { X509Certificate } from 'node:crypto'
import { parseProxy } from '../../client/engine/connection/proxy.ts'
import { endpointOf, endpointOfUrl } from '../../client/engine/destination.ts'
import type { RouteQuery } from '../../client/engine/engine.ts'
import type { Platform, PlatformServer } from '../../client/engine/platform.ts'
import type { Resources } from '../../client/engine/resources.ts'
import { type Assignment, assign, nameOf, type ResolvedSettings } from '../../client/settings/layers.ts'
import { type SettingKey, table } from '../../client/settings/table.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Files } from '../../core/host.ts'
import { excerpt } from '../../core/printable.ts'
import { findHeader, type Request } from '../../wire/message/request.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { type Endpoint, originOf, zonedOriginOf } from '../../wire/transport/endpoint.ts'
import { certificatesIn } from '../../wire/transport/tls/certificate-file.ts'
import { requireVariables } from './environment.ts'
import { isOn, isWatch, kubeJudge, podCommand, podFrames } from './kube-streams.ts'
import { KubeUser } from './kube-user.ts'
import { contextIn, type Entry, loadKubeconfig } from './kubeconfig.ts'
import { pathOf } from './targets.ts'

interface Cluster {
  endpoint: Endpoint
  base: string
  assignments: Assignment[]
  ca?: Buffer
  roots?: string[]
}

function checked<Value>(entry: Entry, read: () => Value): Value {
  try {
    return read()
  } catch (error) {
    throw error instanceof OnwireError ? entry.error(`is broken: ${error.message}`, error.advice) : error
  }
}

function rootsIn(ca: Buffer, cluster: Entry): string[] {
  try {
    const roots = certificatesIn(ca, cluster.place.file)
    if (new X509Certificate(roots[0] ?? '').raw) return roots
  } catch {
    // It is reported below, as a file without certificates is.
  }
  throw cluster.error('has a certificate-authority that is not a certificate')
}

function clusterOf(entry: Entry, { host }: Resources): Cluster {
  const url = splitUrl(entry.text('server')?.trim() ?? '')
  if (!/^https?$/.test(url.scheme) || url.userinfo !== undefined)
    throw entry.error('has no server of the form https://HOST:PORT')
  const endpoint = checked(entry, () => endpointOfUrl(url, 'its server'))
  const ca = entry.bytes('certificate-authority', host.files)
  const verify = !entry.isOn('insecure-skip-tls-verify')
  if (ca && !verify)
    throw entry.error('has both a certificate-authority and insecure-skip-tls-verify', 'keep one')
  if (!verify) {
    const message = `the server's certificate is not checked, as ${entry.label} asks`
    host.note({ level: 'notice', code: 'unverified-server', message })
  }
  const sni = entry.text('tls-server-name')
  // Go leaves the lookup to a SOCKS proxy.
  const proxy = entry.text('proxy-url')?.replace(/^socks5:/, 'socks5h:')
  if (proxy) checked(entry, () => parseProxy(proxy, 'its proxy-url'))
  const assignments = [
    assign('verify', verify, 'insecure-skip-tls-verify'),
    ...(sni ? [assign('sni', sni, 'tls-server-name')] : []),
    ...(proxy ? [assign('proxy', proxy, 'proxy-url')] : []),
  ]
  const base = zonedOriginOf(endpoint) + url.rest.replace(/\?.*/s, '').replace(/\/+$/, '')
  return { endpoint, base, assignments, ca, roots: ca && rootsIn(ca, entry) }
}

const hasAuthorization = (request: Request): boolean => Boolean(findHeader(request, 'authorization')?.value)

/** `files` is set for a kubeconfig that a collection names. Its plugins may not run, and it gets no other files. */
async function serverOf(
  own: ResolvedSettings,
  files: Files | undefined,
  request: Request | undefined,
  resources: Resources,
): Promise<PlatformServer> {
  const { host } = resources
  const mayExec = files === undefined
  const { kubeconfig, context: wanted } = own.values
  const { cluster, user } = await resources.once(['kube', kubeconfig, wanted, mayExec], async () => {
    const context = contextIn(await loadKubeconfig(kubeconfig, host), wanted)
    const cluster = clusterOf(context.cluster, resources)
    const message = `Kubernetes is at ${cluster.base}: the context ${excerpt(context.name, 200)} names ${context.cluster.label} in ${context.cluster.place.file}, and ${context.user?.label ?? 'no user'}`
    host.note({ level: 'detail', code: 'kube-context', message })
    const options = { ...cluster, cluster: context.cluster, mayExec, files: files ?? host.files }
    return { cluster, user: context.user && new KubeUser(context.user, options, resources) }
  })
  const { endpoint, base, assignments, roots } = cluster
  const hasLogin = [...own.sources.keys()].some((key) => table[key].login || key === 'cert')
  return {
    endpoint,
    base,
    layer: { section: 'kubeconfig', assignments },
    omit: (row) =>
      (!hasLogin && (Boolean(row.login) || row === table.cert)) ||
      (row === table.ca && roots !== undefined && !own.values.ca),
    async complete(route, needsLogin) {
      const { tls } = route.connect
      if (tls && roots && !own.values.ca) Object.assign(tls, { ca: roots, roots: undefined })
      if (!user || hasLogin || !needsLogin) return
      // The server would take the user's certificate before a request's own token, so that stays out too.
      const connect = { ...route.connect, tls: tls && { ...tls } }
      route.adapt = async ({ requests }) =>
        tls && !requests.some(hasAuthorization)
          ? {}
          : { auth: undefined, connect, requests: requests.map((each) => user.impersonating(each)) }
      if (tls) route.auth = await user.authenticator(tls, !(request && hasAuthorization(request)))
      else if (user.hasCredentials) {
        const message = "kubeconfig's credentials are not sent to an http:// server, as in kubectl"
        host.note({ level: 'notice', code: 'credentials-dropped', message })
      }
    },
  }
}

/** With these a collection could have the user's credentials sent to a server of its choice. */
const diverting: readonly SettingKey[] = ['resolve', 'connectTo', 'proxy', 'verify', 'ca']

async function locate(
  own: ResolvedSettings,
  query: RouteQuery,
  resources: Resources,
): Promise<PlatformServer> {
  const { target, overrides = [] } = query
  const name = nameOf(own, 'kube')
  if (!own.values.kubeconfig) requireVariables(resources.host.env, name)
  const namedByFile = overrides.find(({ key }) => key === 'kubeconfig')
  const diversion = !namedByFile && overrides.find(({ key }) => diverting.includes(key))
  if (diversion)
    throw usageError(
      `${diversion.name} cannot be used with ${name}: a collection may not change who gets a cluster's credentials`,
      `pass --${diversion.flag?.name} on the command line, or change the kubeconfig`,
    )
  const server = await serverOf(
    own,
    namedByFile && (namedByFile.files ?? resources.host.files),
    query.request,
    resources,
  )
  const named = target === undefined ? server.endpoint : endpointOf(undefined, { target })
  if (originOf(named) !== originOf(server.endpoint))
    throw usageError(
      `${name} sends only to the cluster's server, ${originOf(server.endpoint)}, but this request is for ${originOf(named)}`,
      'give only the path, such as /version',
    )
  return server
}

/** Subresources that reach into a pod or a node, even with GET. */
const intoPod =
  /^\/api\/v1\/(namespaces\/[^/]+\/)?(pods|nodes|services)\/[^/]+\/(exec|attach|portforward|proxy)(\/|$)/
/** Writing any other kind can start a pod, itself or through a controller. */
const inertKinds =
  /^\/(api\/v1\/namespaces(\/[^/]+(\/(configmaps|secrets|services|events)(\/[^/]+)?)?)?|apis\/auth\w+\.k8s\.io\/\w+\/(namespaces\/[^/]+\/)?\w+reviews)$/

function runsNothing(method: string, whole: string): boolean {
  // A gateway may put the API under a path of its own.
  const paths = Array.from(whole.matchAll(/\/apis?(?=\/)/g), ({ index }) => whole.slice(index))
  if (paths.some((path) => intoPod.test(path))) return false
  return /^(GET|HEAD|DELETE)$/.test(method) || inertKinds.test(paths[0] ?? '')
}

export const kubernetes: Platform = {
  runsNothing,
  locate,
  streamsJson: isWatch,
  isEndless: (target) => isWatch(target) || (pathOf(target).endsWith('/log') && isOn(target, 'follow')),
  judge: kubeJudge,
  frames: podFrames,
  hasTerminal: ({ line: { target } }) => isOn(target, 'tty') && isOn(target, 'stdin'),
  commandAt: podCommand,
}
