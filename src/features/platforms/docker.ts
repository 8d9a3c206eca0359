// From the address of a Docker daemon to the way of reaching it.

import { endpointOfUrl } from '../../client/engine/destination.ts'
import type { Platform, PlatformServer } from '../../client/engine/platform.ts'
import type { Resources } from '../../client/engine/resources.ts'
import { type Assignment, assign, nameOf, type ResolvedSettings } from '../../client/settings/layers.ts'
import { advice, either, type Hint, setting } from '../../core/advice.ts'
import { OnwireError, systemCode } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { shellQuote } from '../../core/shell-quote.ts'
import { percentDecode, splitUrl } from '../../wire/message/url.ts'
import { type Endpoint, zonedOriginOf } from '../../wire/transport/endpoint.ts'
import { type DockerHost, dockerHost } from './docker-context.ts'
import { dockerStream, mayBeFramed } from './docker-stream.ts'
import { requireVariables } from './environment.ts'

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

function locate(own: ResolvedSettings, resources: Resources): Promise<PlatformServer> {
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

const streams = /\/(events|stats|build|push|images\/(create|load))(\?|$)/

/** Whatever else changes something can create, start or alter a container, a build, a service or a plugin. */
const harmlessPosts =
  /^(\/v[\d.]+)?\/(auth|\w+\/prune|(images|networks|volumes)\/create|images\/.+\/tag|networks\/[^/]+\/(dis)?connect|containers\/[^/]+\/(stop|kill|pause|wait|rename|resize))$/

export const docker: Platform = {
  runsNothing: (method, path) =>
    method === 'POST'
      ? harmlessPosts.test(path)
      : /^(GET|HEAD|DELETE)$/.test(method) && !path.endsWith('/attach/ws'),
  locate: (own, _query, resources) => locate(own, resources),
  upgradeHeaders: { Connection: 'Upgrade', Upgrade: 'tcp' },
  streamsJson: (target) => streams.test(target) && !/[?&]stream=(0|false)/i.test(target),
  frames: { mayBeIn: mayBeFramed, split: dockerStream },
}
