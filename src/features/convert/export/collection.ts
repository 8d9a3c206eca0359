// One request of a collection as an ExportRequest. Nothing is sent, and no script or command is run.

import { type Destination, endpointOf } from '../../../client/engine/destination.ts'
import type { Auth } from '../../../client/settings/auth.ts'
import { spellingOfDirective, table } from '../../../client/settings/table.ts'
import { compileEntry } from '../../../collection/request/compile.ts'
import { withoutShared } from '../../../collection/request/headers.ts'
import { pathFrom } from '../../../collection/suite.ts'
import { authOf } from '../../../collection/syntax/auth-directive.ts'
import type { Step } from '../../../collection/syntax/directives.ts'
import type { Expand } from '../../../collection/syntax/document.ts'
import { advice, either, setting as named, pass } from '../../../core/advice.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Protocol } from '../../../core/events.ts'
import { toByteString } from '../../../core/fields.ts'
import { appendHeader, headerLine, removeHeaders } from '../../../wire/message/edit.ts'
import type { HeaderLine, Request } from '../../../wire/message/request.ts'
import { splitUrl } from '../../../wire/message/url.ts'
import { zonedOriginOf } from '../../../wire/transport/endpoint.ts'
import type { SecretOptions } from './placeholders.ts'
import { redactValue, redactWith } from './redaction.ts'
import { type ExportLogin, type ExportRequest, messageOf } from './request.ts'
import { mergeSettings, type SettingText, textsOf } from './settings.ts'
import { Shell } from './shell.ts'
import type { ExportVariables } from './variables.ts'

/** What the flags ask for. A directive beats them. */
export interface Defaults extends SecretOptions {
  base?: string
  destination: Destination
  protocol?: Protocol
  settings: readonly SettingText[]
  follow: boolean
  headers: readonly HeaderLine[]
}

const carried = /^(tag|prompt|auth|no-[a-z-]+)$/

function omissionsOf({ entry }: Step): string[] {
  const names = entry.directives
    .map(({ name }) => name.toLowerCase())
    .filter((name) => !carried.test(name) && !spellingOfDirective(name))
  const parts = [...new Set(names)].map((name) => `@${name}`)
  if (entry.before.length > 0) parts.push('the pre-request script')
  if (entry.after.length > 0) parts.push('the response script')
  if (entry.save) parts.push('the saving of the response')
  if (entry.method === 'WEBSOCKET') parts.push('all that follows the WebSocket handshake')
  return parts.length > 0 ? [`left out: ${parts.join(', ')}`] : []
}

function basicValue(login: string, secrets: SecretOptions): string {
  const { placeholders } = secrets
  const colon = login.indexOf(':') + 1
  // Some services take a key as the user name, with no password.
  const [open, secret, label] =
    colon === login.length
      ? ['', login.slice(0, -1), 'api key']
      : [login.slice(0, colon), login.slice(colon), 'password']
  const redacted =
    open + redactValue(secret, label, 'the Basic login', redactWith(secrets)) + (open ? '' : ':')
  if (!placeholders.has(redacted)) return `Basic ${Buffer.from(redacted, 'latin1').toString('base64')}`
  const encode = `${new Shell(placeholders).printf(redacted)} | base64 | tr -d '\\n'`
  return `Basic ${placeholders.computed('login', (name) => `${name}=$(${encode})`, redacted)}`
}

/** The Basic shorthand has put placeholders into Base64, where the shell cannot fill them in. */
function withBasicUndone(request: Request, secrets: SecretOptions): Request {
  const undo = (header: HeaderLine): HeaderLine => {
    const encoded = /^authorization$/i.test(header.name) && /^Basic (\S+)$/.exec(header.value)?.[1]
    const login = Buffer.from(encoded || '', 'base64').toString('latin1')
    return secrets.placeholders.has(login) ? headerLine(header.name, basicValue(login, secrets)) : header
  }
  return { ...request, headers: request.headers.map(undo) }
}

type Portable = Exclude<Auth, { scheme: 'oauth2' }>

/** No other tool fetches an OAuth 2 token, so its settings are not even expanded. */
async function loginOf(
  { auth: directive }: Step,
  shorthand: Auth | undefined,
  expand: Expand,
  { placeholders }: SecretOptions,
): Promise<Portable | undefined> {
  if (directive?.scheme === 'oauth2') {
    const key = JSON.stringify([...directive.values].map(([name, { text }]) => [name, text]))
    const token = placeholders.create(key, 'access token', 'the OAuth 2 access token, which you must fetch')
    return { scheme: 'bearer', token }
  }
  const auth = directive ? await authOf(directive, expand) : shorthand
  return auth?.scheme === 'oauth2' ? undefined : auth
}

function withAuth(
  request: Request,
  auth: Portable | undefined,
  secrets: SecretOptions,
): [Request, ExportLogin?] {
  if (!auth) return [request]
  const { placeholders } = secrets
  const bare = removeHeaders(request, (name) => name === 'authorization')
  const adding = (name: string, value: string): Request =>
    appendHeader(bare, headerLine(name, value, '@auth'))
  const secret = (text: string, label: string): string =>
    redactValue(toByteString(text), label, 'the login', redactWith(secrets))
  switch (auth.scheme) {
    case 'bearer':
      return [adding('Authorization', `Bearer ${toByteString(auth.token)}`)]
    case 'sigv4': {
      const { region, service, credentials: keys } = auth
      const user = keys ? secret(keys.accessKeyId, 'key id') : placeholders.inherited('AWS_ACCESS_KEY_ID')
      const password = keys
        ? secret(keys.secretAccessKey, 'secret key')
        : placeholders.inherited('AWS_SECRET_ACCESS_KEY')
      const signed = keys?.sessionToken
        ? adding('X-Amz-Security-Token', toByteString(keys.sessionToken))
        : bare
      return [signed, { scheme: 'sigv4', region, service, user, password }]
    }
    case 'negotiate':
      return [bare, { scheme: 'negotiate', user: '', password: '' }]
    case 'basic':
      return [adding('Authorization', basicValue(toByteString(`${auth.user}:${auth.password}`), secrets))]
    default:
      return [
        bare,
        { scheme: auth.scheme, user: toByteString(auth.user), password: secret(auth.password, 'password') },
      ]
  }
}

async function settingsOf(step: Step, expand: Expand, defaults: Defaults): Promise<SettingText[]> {
  const inFolder = (path: string): string =>
    defaults.placeholders.opens(path) ? path : pathFrom(step.collection.folder, path)
  const own: SettingText[] = []
  for (const { spelling, name, value } of step.settings) {
    const { locate } = spelling.row.type
    const text = value ? await expand(value, locate ? 'path' : 'text') : ''
    own.push({ spelling, name, text: locate ? locate(text, inFolder) : text })
  }
  return mergeSettings([own, defaults.settings], defaults, (row) => Boolean(row.login && step.auth))
}

export async function toExportRequest(
  step: Step,
  variables: ExportVariables,
  defaults: Defaults,
): Promise<ExportRequest> {
  const { entry, collection, switches } = step
  const { placeholders, base, headers } = defaults
  const omissions = new Set(omissionsOf(step))
  const expand = variables.expanderFor(step, () =>
    omissions.add('random values and times were fixed at export'),
  )
  let address = ''
  const watching: Expand = async (written, setting) => {
    const text = await expand(written, setting)
    if (setting === 'url') address = text.trim()
    if (setting !== 'path' || !placeholders.has(text)) return text
    throw new OnwireError('bad-input', 'the name of this file is secret, or known only in a run', {
      place: written.place,
      hint: either(pass('show-secrets'), advice`give the value with ${named('var')}`),
    })
  }
  const userAgent = !switches.has('no-user-agent') && !headers.some(({ name }) => /^user-agent$/i.test(name))
  const compiled = await compileEntry(withoutShared(entry, headers), {
    folder: collection.folder,
    expand: watching,
    base,
    userAgent,
    defaultHeaders: variables.defaultHeaders,
  })
  const auth = await loginOf(step, compiled.auth, expand, defaults)
  const written = headers.reduce(appendHeader, withBasicUndone(compiled.request, defaults))
  const [request, login] = withAuth(written, auth, defaults)
  const settings = await settingsOf(step, expand, defaults)
  const [unixSocket] = textsOf(settings, 'unixSocket')
  const [stated] = textsOf(settings, 'protocol').map((text) => table.protocol.type.parse(text, '@protocol'))
  const protocol = compiled.messages
    ? 'HTTP/1.1'
    : (stated ?? defaults.protocol ?? compiled.protocol ?? 'HTTP/1.1')

  const { scheme, authority } = splitUrl(compiled.url)
  const target = `${scheme.replace('ws', 'http')}://${authority}`
  const secure = protocol === 'HTTP/3' || defaults.destination.secure
  const endpoint = placeholders.has(authority)
    ? undefined
    : endpointOf(undefined, { target, secure, unixSocket })
  // A variable that opens the URL brings its own scheme, and perhaps a path.
  const isOpen = placeholders.opens(address) && splitUrl(address).scheme === ''
  const own = (header: HeaderLine): boolean => header.line === undefined && header.value === authority
  const hosted = request.headers.map((header) =>
    !endpoint && own(header) ? { ...header, addedBy: 'the URL' } : header,
  )
  return {
    settings,
    unixSocket,
    endpoint,
    protocol,
    login,
    omissions: [...omissions],
    title: entry.title ?? entry.name,
    place: { file: entry.url.place.file, line: entry.url.place.line },
    messages: [messageOf({ ...request, headers: hosted }, defaults)],
    origin: toByteString(endpoint ? zonedOriginOf(endpoint) : isOpen ? authority : target),
    pathless: isOpen && !address.startsWith(`${authority}/`),
    follow: defaults.follow && textsOf(settings, 'follow').length === 0,
  }
}
