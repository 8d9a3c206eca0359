// From the address of a Docker daemon to the way of reaching it.

import { endpointOfUrl } from '../../client/engine/destination.ts'
import { diversionsIn, withheldNote } from '../../client/engine/diversion.ts'
import type { RouteQuery } from '../../client/engine/engine.ts'
import type { Platform, PlatformServer } from '../../client/engine/platform.ts'
import type { Resources } from '../../client/engine/resources.ts'
import { type Assignment, assign, nameOf, type ResolvedSettings } from '../../client/settings/layers.ts'
import { advice, either, type Hint, setting } from '../../core/advice.ts'
import { OnwireError, systemCode } from '../../core/errors.ts'
import { fieldValue } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { shellQuote } from '../../core/shell-quote.ts'
import { percentDecode, splitUrl } from '../../wire/message/url.ts'
import { type Endpoint, zonedOriginOf } from '../../wire/transport/endpoint.ts'
import { withConfig } from './docker-config.ts'
import { type DockerHost, dockerHost } from './docker-context.ts'
import { dockerProgress } from './docker-progress.ts'
import { dockerFrames } from './docker-stream.ts'
import { dockerJudge, isOn, reportsProgress } from './docker-verdict.ts'
import { requireVariables } from './environment.ts'
import { jsonSentBy, member, pathOf, queryOf } from './targets.ts'

interface Daemon {
  endpoint: Endpoint
  base: string
  /** The arguments for `ssh`. */
  ssh?: string[]
}

/** Time to confirm a host key or to type a passphrase. */
const sshLoginMs = 60_000

function onSocket(unixSocket: string): Daemon {
  return { endpoint: { host: 'localhost', port: 80, secure: false, unixSocket }, base: 'http://localhost' }
}

/** Errors never quote the address, which may hold a password. */
export function daemonAt({ address, source, file, tls }: DockerHost): Daemon {
  const bad = (problem: string): OnwireError =>
    new OnwireError('bad-input', `${source} ${problem}`, {
      place: file === undefined ? undefined : { file },
      hint: 'write it as unix:///PATH, tcp://HOST:PORT, ssh://USER@HOST or npipe:////./pipe/NAME',
    })
  const [, scheme = 'tcp', rest = ''] = /^(?:([a-z][a-z\d+.-]*):\/\/)?(.*)$/is.exec(address) ?? []
  if (scheme === 'unix') return onSocket(rest || '/var/run/docker.sock')
  if (scheme === 'npipe') return onSocket((rest || '//./pipe/docker_engine').replaceAll('/', '\\'))
  if (scheme !== 'tcp' && scheme !== 'ssh') throw bad(`has the unknown scheme ${excerpt(scheme)}`)
  const url = splitUrl(`${scheme}://${rest}`)
  const path = url.rest.replace(/\/+$/, '')
  if (url.authority === '' && rest !== '') throw bad('has a path but no host')
  if (/[?#]/.test(rest)) throw bad('has a query or a fragment')
  const [, name = '', port] = /^(\[.*\]|[^:]*)(?::(.*))?$/s.exec(url.authority) ?? []
  if (port && !(/^\d+$/.test(port) && Number(port) >= 1 && Number(port) <= 65_535))
    throw bad('has a port that is not a number from 1 to 65535')
  if (scheme === 'tcp') {
    if (url.userinfo !== undefined) throw bad('holds a login, which tcp:// does not take')
    const authority = `${name || 'localhost'}:${port || 2375}`
    const endpoint = endpointOfUrl({ ...url, scheme: '', authority }, source, tls !== undefined)
    return { endpoint, base: zonedOriginOf(endpoint) + path }
  }
  if (url.userinfo?.includes(':')) throw bad('holds a password, which ssh does not take')
  if (!/^[\w.[][\w.:%\]-]*$/.test(name)) throw bad('has no valid host')
  const ssh = [
    ...(url.userinfo ? ['-l', percentDecode(url.userinfo)] : []),
    ...(port ? ['-p', port] : []),
    ...['-T', '--', name.replace(/^\[|\]$/g, ''), 'docker'],
    // ssh hands these words to a shell.
    ...(path ? ['--host', shellQuote(`unix://${percentDecode(path)}`)] : []),
    ...['system', 'dial-stdio'],
  ]
  return { ...onSocket(address), ssh }
}

function tlsSettings({ tls, source }: DockerHost): Assignment[] {
  if (!tls) return []
  const name = source === 'DOCKER_HOST' ? 'DOCKER_CERT_PATH' : source.replace(/^the /, '')
  return [
    assign('verify', tls.verify, name),
    ...(tls.ca ? [assign('ca', [tls.ca], name)] : []),
    ...(tls.cert ? [assign('cert', tls.cert, name)] : []),
    ...(tls.cert && tls.key ? [assign('key', tls.key, name)] : []),
  ]
}

export function usualFix(socket: string, code: string): Hint {
  const isPodman = socket.includes('podman')
  if (code === 'EACCES' || code === 'EPERM')
    return isPodman
      ? 'use sudo, or start a socket of your own: systemctl --user start podman.socket'
      : 'join the docker group (sudo usermod -aG docker $USER) and log in again, or use sudo'
  if (isPodman) return 'start Podman: systemctl --user start podman.socket, or podman machine start'
  if (socket.includes('colima')) return 'start Colima: colima start'
  if (/\.docker\/|^\\\\/.test(socket)) return 'start Docker Desktop'
  if (socket.startsWith('/run/user/')) return 'start rootless Docker: systemctl --user start docker'
  return either(
    'start the daemon (sudo systemctl start docker, or open Docker Desktop)',
    advice`choose another with ${setting('context')}`,
  )
}

function daemonFor(own: ResolvedSettings, resources: Resources): Promise<PlatformServer> {
  const { host } = resources
  requireVariables(host.env, nameOf(own, 'docker'))
  const { context } = own.values
  return resources.once(['docker', context], (): PlatformServer => {
    const chosen = dockerHost(context === undefined ? undefined : [context, nameOf(own, 'context')], host)
    const { endpoint, base, ssh } = daemonAt(chosen)
    const choice = `Docker is at ${chosen.address}: ${chosen.reason}`
    host.note({ level: 'detail', code: 'docker-host', message: choice })
    if (endpoint.secure && !chosen.tls?.verify) {
      const message = `the daemon's certificate is not checked, as ${chosen.file ? chosen.source : 'DOCKER_TLS'} asks`
      host.note({ level: 'notice', code: 'unverified-server', message })
    }
    return {
      endpoint,
      base,
      layer: { section: chosen.source, assignments: endpoint.secure ? tlsSettings(chosen) : [] },
      complete(route) {
        const loginMs = route.settings.timeoutMs === undefined ? sshLoginMs : 0
        if (ssh) route.connect.command = { program: 'ssh', args: ssh, env: host.env, loginMs }
        route.explain = (error) => {
          if (error.code !== 'connect-failed') return
          error.evidence.push(`${choice}.`)
          error.hint = ssh
            ? 'check that ssh can log in to the host, and that `docker version` works there'
            : usualFix(endpoint.unixSocket ?? '', systemCode(error.cause))
        }
      },
    }
  })
}

async function locate(
  own: ResolvedSettings,
  query: RouteQuery,
  resources: Resources,
): Promise<PlatformServer> {
  const server = await daemonFor(own, resources)
  const [diversion] = diversionsIn(query.overrides ?? [])
  return {
    ...server,
    complete(route, needsLogin) {
      if (diversion) resources.host.note(withheldNote("Docker's config", diversion.name))
      else
        route.adapt = async ({ requests }) => ({
          requests: await Promise.all(requests.map((request) => withConfig(request, resources))),
        })
      return server.complete(route, needsLogin)
    },
  }
}

function isEndless(target: string): boolean {
  const [path, query] = [pathOf(target), queryOf(target)]
  if (path.endsWith('/logs')) return isOn(query, 'follow')
  if (path.endsWith('/stats')) return !query.has('stream') || isOn(query, 'stream')
  return path.endsWith('/events')
}

const streams = /\/(events|stats|build|push|images\/(create|load))(\?|$)/

/** Whatever else changes something can create, start or alter a container, a build, a service or a plugin. */
const harmlessPosts =
  /^(\/v[\d.]+)?\/(auth|\w+\/prune|(images|networks|volumes)\/create|images\/.+\/tag|networks\/[^/]+\/(dis)?connect|containers\/[^/]+\/(stop|kill|pause|wait|rename|resize))$/

export const docker: Platform = {
  runsNothing: (method, path) =>
    method === 'POST'
      ? harmlessPosts.test(path)
      : /^(GET|HEAD|DELETE)$/.test(method) && !path.endsWith('/attach/ws'),
  locate,
  upgradeHeaders: { Connection: 'Upgrade', Upgrade: 'tcp' },
  streamsJson: (target) => streams.test(target) && !/[?&]stream=(0|false)/i.test(target),
  isEndless,
  judge: dockerJudge,
  frames: dockerFrames,
  // Docker calls such a stream raw. So do Podman and Docker's API before 1.42 with any stream, so what an exec
  // asked for counts first.
  hasTerminal(request, { headers }) {
    if (!fieldValue(headers, 'content-type')?.startsWith('application/vnd.docker.raw-stream')) return false
    const options = jsonSentBy(request)
    return options === undefined || Boolean(member(options, 'tty'))
  },
  progress: (target, screen) => (reportsProgress.test(pathOf(target)) ? dockerProgress(screen) : undefined),
}
