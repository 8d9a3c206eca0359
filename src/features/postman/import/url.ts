import { joinTemplates, mapLiterals } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import { encodeMatches, type JsonInput, type Template } from '../../convert/index.ts'
import type { Scope } from './variables.ts'

/** Of a row's key or value, only what would end it early is encoded. Variables are stepped over. */
const withinRow = (text: string, unsafe: RegExp): string =>
  text.replace(/\{\{[^{}]*\}\}|[&#=]/g, (found) => (found.length > 1 ? found : encodeMatches(found, unsafe)))

function joinSegments(value: JsonInput, separator: string): string {
  if (value.type !== 'array') return value.text()
  return value
    .list()
    .map((piece) => (piece.type === 'object' ? piece.get('value') : piece).text())
    .join(separator)
}

/** Postman sends the parts, and keeps `raw` only to show. */
function urlText(url: JsonInput, scope: Scope): string {
  if (url.type !== 'object') return url.text()
  const host = joinSegments(url.get('host'), '.')
  if (!host) return url.get('raw').text()
  const [protocol, port] = [url.get('protocol').text(), url.get('port').text()]
  const [user, password] = [url.get('auth').get('user').text(), url.get('auth').get('password').text()]
  const path = joinSegments(url.get('path'), '/')
  const rows = scope.enabled(url.get('query'), 'parameter').map((row) => {
    const key = withinRow(row.get('key').text(), /[&#=]/g)
    return row.get('value').present ? `${key}=${withinRow(row.get('value').written(), /[&#]/g)}` : key
  })
  return [
    protocol && `${protocol}://`,
    user && `${user}:${password}@`,
    host,
    port && `:${port}`,
    url.get('path').type === 'array' && path ? `/${path}` : path.replace(/^(?=[^/])/, '/'),
    rows.length > 0 ? `?${rows.join('&')}` : '',
  ].join('')
}

function withPathVariables(path: string, url: JsonInput, scope: Scope): string {
  const rows = url.type === 'object' ? url.get('variable').list() : []
  return path.replace(/(?<=\/):([^/.]+)/g, (whole, key: string) => {
    const row = rows.findLast((each) => (each.get('key').text() || each.get('id').text()) === key)
    if (!row) return whole
    const value = row.get('value').written()
    if (value) return withinRow(value, /#/g).replaceAll('?', '%3F')
    scope.losses.add(`the path variable ${excerpt(key)} has no value, and is sent as written`, row)
    return whole
  })
}

/** A name or a value that an auth adds to the query. Postman leaves its percent signs as they are. */
export const inQuery = (text: Template): Template =>
  mapLiterals(text, (each) => encodeMatches(each, /[^!-~]+|["'<>&#]/g))

/** Undefined if it is not an HTTP URL. `extra` is a parameter, already encoded, that goes last. */
export function urlOf(url: JsonInput, scope: Scope, encode: boolean, extra?: Template): Template | undefined {
  const text = urlText(url, scope).trim().split('#')[0] ?? ''
  const [, scheme = '', host = '', path = '', query = ''] =
    /^([^/?]*:\/\/)?([^/?]*)([^?]*)(.*)$/s.exec(text) ?? []
  if (!host || /[\r\n]/.test(host) || !/^(https?:\/\/|\{\{.*|)$/i.test(scheme)) return undefined
  const part = (source: string, unsafe: RegExp): Template =>
    mapLiterals(scope.template(source, url), (each) => encodeMatches(each, encode ? unsafe : /[^!-~]+/g))
  return joinTemplates([
    scope.template((scheme || (host.startsWith('{{') ? '' : 'http://')) + host, url),
    part(withPathVariables(path, url, scope), /[^!-~]+|["<>`{}]/g),
    part(query, /[^!-~]+|["'<>]/g),
    ...(extra ? [query ? '&' : '?', extra] : []),
  ])
}
