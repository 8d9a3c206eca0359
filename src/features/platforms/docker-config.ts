// What Docker's config.json adds to a request: HttpHeaders, and the login for the registry of a pull or a push.
import type { Resources } from '../../client/engine/resources.ts'
import { whyNotStarted } from '../../core/child.ts'
import { ownError, reasonOf } from '../../core/errors.ts'
import { toByteString } from '../../core/fields.ts'
import { type Json, type JsonObject, tryParseObject } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import { outputOf } from '../../core/subprocess.ts'
import { appendHeader, headerLine } from '../../wire/message/edit.ts'
import { bodyLength, findHeader, type HeaderLine, type Request } from '../../wire/message/request.ts'
import { readConfig } from './docker-context.ts'
import { member, pathOf, queryOf } from './targets.ts'

/** The AuthConfig of the Engine API. */
interface Login {
  username?: string
  password?: string
  identitytoken?: string
  registrytoken?: string
}

const source = "Docker's config"
/** The name under which `docker login` keeps Docker Hub. */
const hub = 'https://index.docker.io/v1/'
/** A helper may wait for a keychain to be unlocked. */
const helperMs = 2 * 60_000

const entriesOf = (value: Json | undefined): [string, Json][] => Object.entries<Json>(Object(value))

function textIn(parent: Json | undefined, name: string): string | undefined {
  const value = member(parent, name)
  return typeof value === 'string' && value !== '' ? value : undefined
}

/** splitDockerDomain in distribution/reference. */
export function registryOf(image: string): string {
  const [first = '', ...rest] = image.split('/')
  const isHost = rest.length > 0 && /^localhost$|[.:A-Z]/.test(first)
  return !isHost || first === 'docker.io' || first === 'index.docker.io' ? hub : first
}

/** The image that a request pulls or pushes, if the daemon cannot read it in any other way. */
function imageIn(request: Request): string | undefined {
  const { method, target } = request.line
  if (method !== 'POST') return undefined
  const path = pathOf(target)
  const pushed = /^(?:\/v[\d.]+)?\/images\/(.+)\/push$/.exec(
    path.slice(Math.max(0, path.indexOf('/images/'))),
  )?.[1]
  if (pushed) return /(^|\/)\.{0,2}\//.test(pushed) ? undefined : pushed
  // Go prefers a form in the body to the query, and older versions also split a query at semicolons.
  const isForm =
    bodyLength(request.body) > 0 && /form/i.test(findHeader(request, 'content-type')?.value ?? '')
  if (!path.endsWith('/images/create') || isForm || target.includes(';')) return undefined
  return queryOf(target).get('fromImage') || undefined
}

function storedLogin(config: JsonObject, registry: string): Login | undefined {
  const entries = entriesOf(member(config, 'auths'))
  // Older versions kept a URL.
  const [, entry] =
    entries.find(([name]) => name === registry) ??
    entries.find(([name]) => name.replace(/^https?:\/\/|\/.*/g, '') === registry) ??
    []
  const pair = Buffer.from(textIn(entry, 'auth') ?? '', 'base64').toString()
  const [, username = textIn(entry, 'username'), password = textIn(entry, 'password')] =
    /^([^:]+):(.*)$/s.exec(pair) ?? []
  const [identitytoken, registrytoken] = [textIn(entry, 'identitytoken'), textIn(entry, 'registrytoken')]
  return password || identitytoken || registrytoken
    ? { username, password, identitytoken, registrytoken }
    : undefined
}

/** As in `docker`, the request goes on without a login if the helper fails: the image may be public. */
async function askHelper(
  name: string,
  registry: string,
  { host, dryRun }: Resources,
): Promise<Login | undefined> {
  const program = `docker-credential-${name}`
  if (dryRun) {
    const message = `a dry run does not start ${excerpt(program)}, so TOKEN stands for its answer`
    host.note({ level: 'notice', code: 'token-placeholder', message })
    return { identitytoken: 'TOKEN' }
  }
  let hasNone = false
  try {
    const output = await outputOf(program, ['get'], {
      env: host.env,
      input: registry,
      timeoutMs: helperMs,
      notStarted: (error) => `could not start: ${whyNotStarted(error)}`,
      failure(problem, _evidence, printed) {
        hasNone = printed.trim() === 'credentials not found in native keychain'
        return new Error(problem)
      },
    })
    const answer = tryParseObject(output)
    if (!answer) throw new Error('did not print JSON')
    const [username, secret] = [textIn(answer, 'username'), textIn(answer, 'secret')]
    if (!secret) return undefined
    return username === '<token>' ? { identitytoken: secret } : { username, password: secret }
  } catch (error) {
    const message = `no login is sent for ${excerpt(registry)}: ${excerpt(program)} ${reasonOf(error)}`
    if (!hasNone) host.note({ level: 'warning', code: 'credential-helper', message })
    return undefined
  }
}

async function loginFor(
  config: JsonObject,
  registry: string,
  resources: Resources,
): Promise<Login | undefined> {
  const own = entriesOf(member(config, 'credhelpers')).find(([name]) => name === registry)?.[1]
  const helper = typeof own === 'string' ? own : textIn(config, 'credsstore')
  return helper ? askHelper(helper, registry, resources) : storedLogin(config, registry)
}

/** Go decodes it as base64url with padding. */
function encoded(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString('base64').replaceAll('+', '-').replaceAll('/', '_')
}

async function registryAuth(config: JsonObject, registry: string, resources: Resources): Promise<string> {
  const { host, redactor } = resources
  const login = await loginFor(config, registry, resources)
  // An older daemon refuses a push that has no such header.
  if (!login) return encoded({})
  const value = encoded({ ...login, serveraddress: registry })
  for (const secret of [value, login.password, login.identitytoken, login.registrytoken])
    if (secret && secret !== 'TOKEN') redactor.add(secret)
  host.note({
    level: 'detail',
    code: 'registry-login',
    message: `the login for ${excerpt(registry)} is from ${source}`,
  })
  return value
}

/** As in `docker`, a broken file is passed over with a warning. */
function load({ host, redactor }: Resources): { config: JsonObject; headers: HeaderLine[] } {
  try {
    const config = readConfig(host)
    const fields = entriesOf(member(config, 'httpheaders')).flatMap(([name, value]): [string, string][] =>
      typeof value === 'string' ? [[toByteString(name), toByteString(value)]] : [],
    )
    redactor.learn(fields)
    return { config, headers: fields.map(([name, value]) => headerLine(name, value, source)) }
  } catch (error) {
    const { message, place } = ownError(error)
    host.note({
      level: 'warning',
      code: 'docker-config',
      message: `${source} is not used: ${message}`,
      place,
    })
    return { config: {}, headers: [] }
  }
}

/** A header that the request has is left as it is. */
export async function withConfig(written: Request, resources: Resources): Promise<Request> {
  if (written.raw) return written
  const { config, headers } = await resources.once(['docker-config'], () => load(resources))
  const request = headers
    .filter(({ name }) => !findHeader(written, name.toLowerCase()))
    .reduce(appendHeader, written)
  const image = findHeader(request, 'x-registry-auth') ? undefined : imageIn(request)
  if (image === undefined) return request
  const registry = registryOf(image)
  const value = await resources.once(['docker-login', registry], () =>
    registryAuth(config, registry, resources),
  )
  const isNeeded = value !== encoded({}) || pathOf(request.line.target).endsWith('/push')
  return isNeeded ? appendHeader(request, headerLine('X-Registry-Auth', value, source)) : request
}
