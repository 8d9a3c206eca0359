import { isToken } from '../../../core/fields.ts'
import { joinTemplates, literalOf } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import {
  type Draft,
  escapeTemplate,
  type Header,
  isInstruction,
  isMethod,
  isNamed,
  type JsonInput,
} from '../../convert/index.ts'
import { bodiless, formType } from '../bodies.ts'
import { formatVersion } from '../scripts/names.ts'
import { credentialsOf, inherits } from './auth.ts'
import { type Payload, payloadOf } from './body.ts'
import { type Scripts, scriptsOf } from './scripts.ts'
import { inQuery, urlOf } from './url.ts'
import { isDisabled, type Scope } from './variables.ts'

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
const understood = new Set([
  'disableBodyPruning',
  'disabledSystemHeaders',
  'followOriginalHttpMethod',
  'removeRefererHeaderOnRedirect',
  ...switches.map(([key]) => key),
])
const versions = new Map([
  ['http1', 'h1'],
  ['http2', 'h2'],
])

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
    else if (key === 'maxRedirects' && /^\d+$/.test(value.written()))
      directives.push(['max-redirects', value.written()])
    else if (!understood.has(key) && !['', 'false', '[]', 'auto'].includes(value.written()))
      losses.add(`the setting ${excerpt(key)} is left out`, value)
  }
  return directives
}

const isHeaderName = (written: string): boolean => isToken(written.replace(/\{\{[^{}:]+\}\}/g, 'x'))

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
    const written = escapeTemplate(scope.template(name, at))
    if (isHeaderName(written) && !/[\r\n]/.test(value)) return [[written, scope.template(value, at)]]
    const fault = isHeaderName(written) ? 'its value has a line break' : 'its name is not valid'
    if (name || value) scope.losses.add(`the header ${excerpt(name)} is left out: ${fault}`, at)
    return []
  })
}

/** What a pre-request script must be told of the request, beyond what the imported one shows. */
function wordsForScripts(request: JsonInput, payload: Payload | undefined): (string | false)[] {
  const [body, url] = [request.get('body'), request.get('url')]
  const mode = body.get('mode').text()
  const language = mode === 'raw' ? body.get('options').get('raw').get('language').text() : ''
  const shape = mode === 'graphql' && payload?.type ? 'graphql:json' : `${mode}${language && `:${language}`}`
  const tables = [request.get('header'), url.type === 'object' ? url.get('query') : url, body.get(mode)]
  const rows = [body, ...tables.flatMap((table) => (table.type === 'array' ? table.list() : []))]
  return [/^\w+(:\w+)?$/.test(shape) && `body=${shape}`, rows.some(isDisabled) && 'disabled-rows']
}

export function draftOf(item: JsonInput, inherited: Inherited): Draft | undefined {
  const { scope, behavior } = inherited
  const { losses } = scope
  const title = item.get('name').text()
  const given = item.get('request')
  // A request may be only its URL.
  const request = given.type === 'string' ? given.absent() : given
  let method = request.get('method').text().trim().toUpperCase() || 'GET'
  const own = request.get('auth')
  const { auth, row } = credentialsOf(inherits(own) ? inherited.auth : own, scope)
  const rowName = row && (row.where === 'query' ? inQuery(row.name) : row.name)
  const parameter =
    row?.where === 'query' ? joinTemplates([rowName ?? '', '=', inQuery(row.value)]) : undefined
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

  const isScripted = scripts.before.length > 0
  const prunes = !behavior.get('disableBodyPruning')?.flag
  // A script may yet change the method.
  const pruned = prunes && bodiless.has(method) && !isScripted
  const givenHeaders = headersOf(request.get('header'), scope)
  const givenType = literalOf(givenHeaders.findLast(isNamed('content-type'))?.[1] ?? '')
  const written = payloadOf(request.get('body'), scope, isScripted ? null : (givenType ?? ''))
  if (pruned && written)
    losses.unused(`the body of a ${method} is left out, as Postman does not send it`, request.get('body'))
  const payload = pruned ? undefined : written

  const withheld = behavior.get('disabledSystemHeaders')
  const addsType = !withheld?.get('content-type').flag
  const isForm = payload?.type === formType && addsType && givenType?.startsWith(formType) === false
  const isMultipart = payload !== undefined && 'parts' in payload.body
  const replaced = [
    // A token in a variable may turn out to be empty, or a script may drop the auth. Then the header is sent.
    auth &&
      !isScripted &&
      !(auth.scheme === 'bearer' && typeof auth.words?.[0] !== 'string') &&
      'authorization',
    (isForm || isMultipart) && 'content-type',
  ]
  const headers = givenHeaders.filter(([name]) => {
    if (!replaced.includes(name.toLowerCase())) return true
    losses.unused(
      `the header ${excerpt(name)} is replaced by that of the auth or the form`,
      request.get('header'),
    )
    return false
  })
  const keyName = escapeTemplate(rowName ?? '')
  if (row?.where === 'header') headers.push([keyName, row.value])
  const isImplied = addsType && !headers.some(isNamed('content-type'))
  if (payload?.type && isImplied) headers.push(['Content-Type', payload.type])

  if (request.get('proxy').present) losses.add('a proxy is left out', request.get('proxy'), 'pass --proxy')
  if (request.get('certificate').present)
    losses.add('a client certificate is left out', request.get('certificate'), 'write # @cert and # @key')
  if (item.get('response').list().length > 0)
    losses.unused('saved example responses are left out', item.get('response'))
  const id = /^[\w-]+$/.exec(item.get('id').text())?.[0]
  const words = [
    formatVersion,
    id && `id=${id}`,
    !encode && 'raw-url',
    withheld?.get('accept').flag && 'no-accept',
    behavior.get('followOriginalHttpMethod')?.flag && 'keep-method',
    row && `auth=${row.type}:${row.where}:${encodeURIComponent(keyName)}`,
    ...(isScripted
      ? [prunes && 'prune', payload && isImplied && 'implied-type', ...wordsForScripts(request, payload)]
      : []),
  ]
  const mark = words.filter(Boolean).join(' ')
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
    hasVariableNames: true,
    body: payload?.body,
  }
}
