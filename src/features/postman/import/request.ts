import { isToken } from '../../../core/fields.ts'
import { excerpt } from '../../../core/printable.ts'
import {
  type Draft,
  type Header,
  isInstruction,
  isMethod,
  isNamed,
  type JsonInput,
} from '../../convert/index.ts'
import { formatVersion } from '../scripts/names.ts'
import { credentialsOf, inherits } from './auth.ts'
import { payloadOf } from './body.ts'
import { type Scripts, scriptsOf } from './scripts.ts'
import { urlOf } from './url.ts'
import type { Scope } from './variables.ts'

/** What an item has from the levels above it, and from its own. */
export interface Inherited {
  scope: Scope
  auth: JsonInput | undefined
  /** protocolProfileBehavior */
  behavior: ReadonlyMap<string, JsonInput>
  scripts: Scripts
  /** The names of its folders, outermost first. */
  tags: readonly string[]
  /** The descriptions of the folders that start here. */
  comments: string[]
}

const switches = [
  ['followRedirects', false, 'no-redirect'],
  ['strictSSL', false, 'insecure'],
  ['disableCookies', true, 'no-cookie-jar'],
  ['disableUrlEncoding', true, 'no-auto-encoding'],
] as const
const understood = new Set(['disableBodyPruning', 'disabledSystemHeaders', ...switches.map(([key]) => key)])
const versions = new Map([
  ['http1', 'h1'],
  ['http2', 'h2'],
])
/** Postman sends no body with these, unless disableBodyPruning is set. */
const bodiless = new Set(['GET', 'COPY', 'HEAD', 'PURGE', 'UNLOCK'])

export function descriptionOf(owner: JsonInput): string[] {
  const description = owner.get('description')
  const text = (description.type === 'object' ? description.get('content') : description).text().trim()
  return text ? [text] : []
}

function directivesOf({ behavior, scope: { losses } }: Inherited): NonNullable<Draft['directives']> {
  const directives: [string, string?][] = []
  for (const [key, when, name] of switches) if (behavior.get(key)?.flag === when) directives.push([name])
  const insecure = behavior.get('strictSSL')
  if (insecure?.flag === false)
    losses.add('certificates are not verified, as in Postman', insecure, 'remove # @insecure')
  const withheld = behavior.get('disabledSystemHeaders')
  if (withheld?.get('user-agent').flag) directives.push(['no-user-agent'])
  for (const name of ['host', 'content-length']) {
    if (withheld?.get(name).flag) losses.add(`${name} is sent although Postman has it switched off`, withheld)
  }
  for (const [key, value] of behavior) {
    const protocol = key === 'protocolVersion' && versions.get(value.text())
    if (protocol) directives.push(['protocol', protocol])
    else if (!understood.has(key) && !['', 'false', '[]', 'auto'].includes(value.written()))
      losses.add(`the setting ${excerpt(key)} is left out`, value)
  }
  return directives
}

function headersOf(list: JsonInput, scope: Scope): Header[] {
  const rows =
    list.type === 'string'
      ? list
          .text()
          .split(/\r?\n/)
          .map((line) => ({ at: list, pair: line.split(/:(.*)/s) }))
      : scope
          .enabled(list, 'header')
          .map((at) => ({ at, pair: [at.get('key').text(), at.get('value').written()] }))
  return rows.flatMap(({ at, pair: [key = '', text = ''] }): Header[] => {
    const [name, value] = [key.trim(), text.trim()]
    if (isInstruction(name, value) && !/^authorization$/i.test(name)) {
      scope.losses.add(`the header ${excerpt(name)} is left out: a run would obey it, not send it`, at)
      return []
    }
    if (isToken(name) && !/[\r\n]/.test(value)) return [[name, scope.template(value, at)]]
    const fault = isToken(name) ? 'its value has a line break' : 'its name is not valid'
    if (name || value) scope.losses.add(`the header ${excerpt(name)} is left out: ${fault}`, at)
    return []
  })
}

export async function draftOf(item: JsonInput, inherited: Inherited): Promise<Draft | undefined> {
  const { scope, behavior } = inherited
  const { losses } = scope
  const title = item.get('name').text()
  const given = item.get('request')
  // A request may be only its URL.
  const request = given.type === 'string' ? given.absent() : given
  let method = request.get('method').text().trim().toUpperCase() || 'GET'
  const own = request.get('auth')
  const { auth, header, parameter } = credentialsOf(inherits(own) ? inherited.auth : own, scope)
  const encode = !behavior.get('disableUrlEncoding')?.flag
  let url = urlOf(given.type === 'string' ? given : request.get('url'), scope, encode, parameter)
  const scripts = scriptsOf(item, inherited.scripts, losses)
  if (!url || !isMethod(method) || !/^[A-Z][A-Z_-]*$/.test(method)) {
    const fault = `it has no ${url ? 'valid method' : 'HTTP URL'}`
    if (scripts.before.length + scripts.after.length === 0)
      return void losses.add(`${excerpt(title)} is left out: ${fault}`, item)
    // Left out, its tests would be missed by a run that passes.
    losses.add(`${excerpt(title)} will fail: ${fault}`, item)
    ;[method, url] = ['GET', [{ variable: url ? 'invalidMethod' : 'missingUrl' }]]
  }

  const pruned = bodiless.has(method) && !behavior.get('disableBodyPruning')?.flag
  const written = await payloadOf(request.get('body'), scope)
  if (pruned && written)
    losses.unused(`the body of a ${method} is left out, as Postman does not send it`, request.get('body'))
  const payload = pruned ? undefined : written

  const replaced = [
    // A token in a variable may turn out to be empty, and then the header is sent.
    auth && !(auth.scheme === 'bearer' && typeof auth.words?.[0] !== 'string') && 'authorization',
    header?.[0].toLowerCase(),
    payload && 'parts' in payload.body && 'content-type',
  ]
  const headers = headersOf(request.get('header'), scope).filter(([name]) => {
    if (!replaced.includes(name.toLowerCase())) return true
    losses.unused(
      `the header ${excerpt(name)} is replaced by that of the auth or the form`,
      request.get('header'),
    )
    return false
  })
  if (header) headers.push(header)
  const typed =
    headers.some(isNamed('content-type')) || behavior.get('disabledSystemHeaders')?.get('content-type').flag
  if (payload?.type && !typed) headers.push(['Content-Type', payload.type])

  if (request.get('proxy').present) losses.add('a proxy is left out', request.get('proxy'), 'pass --proxy')
  if (request.get('certificate').present)
    losses.add('a client certificate is left out', request.get('certificate'), 'write # @cert and # @key')
  if (item.get('response').list().length > 0)
    losses.unused('saved example responses are left out', item.get('response'))
  const id = /^[\w-]+$/.exec(item.get('id').text())?.[0]
  const mark = [formatVersion, id && `id=${id}`, !encode && 'raw-url'].filter(Boolean).join(' ')
  const tags = inherited.tags.length > 0 ? [['tag', inherited.tags.join(' ')] as const] : []
  return {
    title: title || undefined,
    name: title || undefined,
    comments: [...inherited.comments.splice(0), ...descriptionOf(item), ...descriptionOf(request)],
    directives: [['postman', mark], ...tags, ...directivesOf(inherited)],
    ...scripts,
    auth,
    method,
    url,
    headers,
    body: payload?.body,
  }
}
