// What an HTTP step may do with the user's files, cookies and platforms.

import { lazyJar } from '../../client/engine/cookies/lazy-jar.ts'
import { statedUrlOf } from '../../client/engine/destination.ts'
import { diversionsIn, diversionTexts, withheldNote } from '../../client/engine/diversion.ts'
import type { CookieStore, Route } from '../../client/engine/job.ts'
import type { Platform } from '../../client/engine/platform.ts'
import type { Assignment } from '../../client/settings/layers.ts'
import { platformRows } from '../../client/settings/rows/platform.ts'
import { table } from '../../client/settings/table.ts'
import { advice, pass } from '../../core/advice.ts'
import type { Location } from '../../core/errors.ts'
import type { Files } from '../../core/host.ts'
import { findHeader, isChunked, type Request } from '../../wire/message/request.ts'
import { originForm, percentDecode } from '../../wire/message/url.ts'
import { realPath } from '../project.ts'
import type { RunContext } from '../runner/context.ts'
import { syntaxError } from '../syntax/lines.ts'

/** Marks settings as a collection's, and refuses those that name a file outside its project. */
export function confined(assignments: readonly Assignment[], files: Files): Assignment[] {
  // Nothing of a trusted certificate is sent, and a socket is a server.
  const named = assignments.filter(
    ({ key }) => table[key].type.locate && key !== 'ca' && key !== 'unixSocket',
  )
  for (const { key, value } of named) {
    const path = String(value())
    files.confine?.(path)
    // In FILE:PASS, any colon may end the file.
    if (key === 'cert')
      for (const { index } of path.matchAll(/(?<=..):/g)) files.confine?.(path.slice(0, index))
  }
  return assignments.map((each) => ({ ...each, files }))
}

/** Daemons that start programs, and of whose API onwire knows too little to tell a harmless write. */
const runtimeSocket =
  /(^|[\\/])((containerd|buildkitd?|crio|cri-dockerd|dockershim)[\w.-]*|(lxd|incus)\/unix\.socket[\w.]*|snapd\.socket)$/
const runtime: Pick<Platform, 'runsNothing'> = { runsNothing: (method) => /^(GET|HEAD)$/.test(method) }

/** Throws for a request that can start a program on a platform that the collection chose. */
export async function assertRunsNothing(
  request: Request,
  { platform, endpoint }: Route,
  overrides: readonly Assignment[],
  { engine, allowExec, dryRun }: RunContext,
  place: Location,
): Promise<void> {
  const chosen = overrides.find(({ key }) => key in platformRows || key === 'unixSocket')
  if (!chosen || allowExec || dryRun) return
  const { unixSocket } = endpoint
  const paths = unixSocket ? [unixSocket, realPath(unixSocket)] : []
  const server =
    platform ?? (paths.some((path) => runtimeSocket.test(path)) ? runtime : await engine.platformAt(paths))
  if (!server) return
  const { method, target } = request.line
  const path = percentDecode(originForm(target).replace(/[?#].*/s, ''))
  // A server tidies such a path, and reads a body that has no length as another request.
  const isPlain =
    !/\/\.\.?(\/|$)|\/\//.test(path) &&
    !isChunked(request) &&
    (request.body.length === 0 || findHeader(request, 'content-length'))
  if (isPlain && server.runsNothing(method, path.replace(/\/$/, ''))) return
  throw syntaxError(
    `under ${chosen.name} this request can run a program, which is not allowed by default`,
    place,
    advice`if you trust this file, ${pass('allow-exec')}`,
  )
}

/** The headers that the user's config, netrc, cookie jar or kubeconfig may give a request, in lower case. */
export function storedHeadersOf(route: Route, overrides: readonly Assignment[]): string[] {
  const isOwn = overrides.some(({ key }) => key === 'auth' || key === 'user' || key === 'bearer')
  const names = ['proxy-authorization', 'x-amz-security-token']
  if (route.platform) names.push('x-registry-auth', 'x-registry-config')
  if (route.platform || (route.auth && !isOwn)) names.push('authorization')
  if (route.cookies) names.push('cookie')
  for (const { name } of route.settings.defaultHeaders ?? []) names.push(name.toLowerCase())
  return names
}

const divertedJars = new WeakMap<CookieStore, Map<string, CookieStore>>()

/**
 * The jar for a request. Cookies go by the name in Host, so where the collection sends that name to a server of
 * its choice, the user's jar gives way to one for that route alone.
 */
export function jarFor(
  request: Request,
  route: Route,
  overrides: readonly Assignment[],
  fileJar: CookieStore | undefined,
  { engine, cookies }: RunContext,
): CookieStore | undefined {
  const jar = route.cookies ?? fileJar
  const isUsers = route.cookies ? !overrides.some(({ key }) => key === 'cookieJar') : jar === cookies
  if (!jar || !isUsers) return jar
  const { host, port } = route.endpoint
  const named = findHeader(request, 'host')?.value
  const isPlain = request.line.target.startsWith('/') && (named === host || named === `${host}:${port}`)
  if (isPlain && overrides.length === 0) return jar
  const stated = new URL(`http://${statedUrlOf(request, route.endpoint).authority}`).hostname
  const isRenamed = stated.replace(/^\[|\]$/g, '') !== host
  if (!isRenamed && diversionsIn(overrides).length === 0) return jar
  if (route.cookies) engine.host.note(withheldNote('the cookie jar', 'a Host header'))
  const key = [isRenamed ? host : '', ...diversionTexts(overrides)].join('\n')
  const jars = divertedJars.get(jar) ?? new Map<string, CookieStore>()
  const own = jars.get(key) ?? lazyJar()
  divertedJars.set(jar, jars.set(key, own))
  return own
}
