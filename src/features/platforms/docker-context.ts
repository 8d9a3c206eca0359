// Which daemon the `docker` client would use. The order is that of resolveContextName in docker/cli.
import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError } from '../../core/errors.ts'
import { type Files, type Host, homeOf } from '../../core/host.ts'
import { type JsonObject, tryParseObject } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import { member } from './targets.ts'

/** The paths of PEM files. */
export interface DockerTls {
  verify: boolean
  ca?: string
  cert?: string
  key?: string
}

export interface DockerHost {
  /** As in DOCKER_HOST. */
  address: string
  /** Why this one, as a clause. */
  reason: string
  /** What holds the address, for errors. */
  source: string
  file?: string
  tls?: DockerTls
}

type Machine = Pick<Host, 'env' | 'files'>

function readObject(file: string, what: string, files: Files): JsonObject {
  const text = decodeText(files.read(file, { what }), file).trim()
  const value = tryParseObject(text || '{}')
  if (value) return value
  throw new OnwireError('bad-input', `${what} is not a JSON object`, {
    place: { file },
    hint: 'correct the file, or set DOCKER_HOST',
  })
}

const folderOf = ({ env }: Machine): string => env.DOCKER_CONFIG || join(homeOf(env), '.docker')

export function readConfig(machine: Machine): JsonObject {
  const file = join(folderOf(machine), 'config.json')
  return machine.files.kindOf(file) ? readObject(file, "Docker's config", machine.files) : {}
}

function pemFilesIn(folder: string, files: Files): Omit<DockerTls, 'verify'> {
  const [ca, cert, key] = ['ca.pem', 'cert.pem', 'key.pem']
    .map((name) => join(folder, name))
    .map((path) => (files.kindOf(path) ? path : undefined))
  return { ca, cert, key }
}

function storedContext(name: string, chooser: string, folder: string, files: Files): DockerHost {
  const id = createHash('sha256').update(name).digest('hex')
  const file = join(folder, 'contexts', 'meta', id, 'meta.json')
  const source = `the Docker context ${excerpt(name)}`
  if (!files.kindOf(file))
    throw new OnwireError('bad-input', `${source}, which ${chooser} names, does not exist`, {
      evidence: [`There is no ${file}.`],
      hint: 'list the contexts with `docker context ls`',
    })
  const endpoint = member(member(readObject(file, source, files), 'endpoints'), 'docker')
  const address = member(endpoint, 'host')
  if (typeof address !== 'string' || address === '')
    throw new OnwireError('bad-input', `${source} has no Endpoints.docker.Host`, {
      place: { file },
      hint: 'set it with `docker context update NAME --docker host=ADDRESS`',
    })
  const verify = member(endpoint, 'skiptlsverify') !== true
  const pem = pemFilesIn(join(folder, 'contexts', 'tls', id, 'docker'), files)
  const tls = !verify || pem.ca || pem.cert ? { verify, ...pem } : undefined
  return { address, source, file, tls, reason: `${chooser} names the context ${excerpt(name)}` }
}

function tlsInEnvironment(folder: string, { env, files }: Machine): DockerTls | undefined {
  // Any value turns these on, 0 too.
  if (!env.DOCKER_TLS_VERIFY && !env.DOCKER_TLS) return undefined
  const certificates = env.DOCKER_CERT_PATH || folder
  const verify = Boolean(env.DOCKER_TLS_VERIFY)
  return { ...pemFilesIn(certificates, files), verify, ca: verify ? join(certificates, 'ca.pem') : undefined }
}

function usualSocket({ env, files }: Machine): DockerHost {
  const source = 'the default'
  if (process.platform === 'win32')
    return { address: 'npipe:////./pipe/docker_engine', source, reason: 'it is the default pipe' }
  const home = homeOf(env)
  const runtime = env.XDG_RUNTIME_DIR || `/run/user/${process.getuid?.()}`
  const standard = '/var/run/docker.sock'
  const sockets: [path: string, owner: string][] = [
    [standard, 'the default'],
    [join(runtime, 'docker.sock'), "rootless Docker's"],
    [join(runtime, 'podman/podman.sock'), "rootless Podman's"],
    ['/run/podman/podman.sock', "Podman's"],
    [join(home, '.local/share/containers/podman/machine/podman.sock'), "Podman machine's"],
    [join(env.COLIMA_HOME || join(home, '.colima'), 'default/docker.sock'), "Colima's"],
    [join(env.XDG_CONFIG_HOME || join(home, '.config'), 'colima/default/docker.sock'), "Colima's"],
    [join(home, '.docker/run/docker.sock'), "Docker Desktop's"],
    [join(home, '.docker/desktop/docker.sock'), "Docker Desktop's"],
  ]
  const [path = standard, owner] = sockets.find(([each]) => files.kindOf(each) === 'stream') ?? []
  const reason = owner
    ? `it is ${owner} socket, the first of the usual ones that exists`
    : 'it is the default socket, and there is no rootless, Podman, Colima or Desktop socket'
  return { address: `unix://${path}`, source, reason }
}

/** `named` is a context, and the setting that names it. */
export function dockerHost(named: [name: string, chooser: string] | undefined, machine: Machine): DockerHost {
  const { env, files } = machine
  const folder = folderOf(machine)
  function current(): typeof named {
    if (env.DOCKER_HOST) return undefined
    if (env.DOCKER_CONTEXT) return [env.DOCKER_CONTEXT, 'DOCKER_CONTEXT']
    const file = join(folder, 'config.json')
    const name = member(readConfig(machine), 'currentcontext')
    if (!name) return undefined
    if (typeof name === 'string') return [name, `currentContext in ${file}`]
    throw new OnwireError('bad-input', "currentContext in Docker's config is not a string", {
      place: { file },
      hint: 'set it with `docker context use NAME`',
    })
  }
  const [name = 'default', chooser = ''] = named ?? current() ?? []
  if (name !== 'default') return storedContext(name, chooser, folder, files)
  const address = env.DOCKER_HOST?.trim()
  if (!address) return usualSocket(machine)
  return {
    address,
    source: 'DOCKER_HOST',
    reason: 'DOCKER_HOST names it',
    tls: tlsInEnvironment(folder, machine),
  }
}
