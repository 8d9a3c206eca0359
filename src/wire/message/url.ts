import { toByteString } from '../../core/fields.ts'

/** A URL cut into parts and otherwise untouched: `URL` would resolve dot segments and re-encode. */
export interface UrlParts {
  /** Lower-case, or '' when the text has none. */
  scheme: string
  /** Still percent-encoded. */
  userinfo: string | undefined
  /** Host and port. */
  authority: string
  /** Path and query, or ''. The fragment is never sent. */
  rest: string
}

export function splitUrl(text: string): UrlParts {
  const parts = /^(?:([a-z][a-z0-9+.-]*):\/\/)?([^/?#]*)([^#]*)/is.exec(text)
  const whole = parts?.[2] ?? ''
  const at = whole.lastIndexOf('@')
  return {
    scheme: parts?.[1]?.toLowerCase() ?? '',
    userinfo: at < 0 ? undefined : whole.slice(0, at),
    authority: whole.slice(at + 1),
    rest: parts?.[3] ?? '',
  }
}

export function isAbsoluteUrl(target: string): boolean {
  return target[0] !== '/' && /^[a-z][a-z0-9+.-]*:\/\//i.test(target)
}

/** The path and query of a request target in origin or absolute form. */
export function originForm(target: string): string {
  if (!isAbsoluteUrl(target)) return target
  const { rest } = splitUrl(target)
  return rest.startsWith('/') ? rest : `/${rest}`
}

export function percentEncode(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`
}

/** Encodes the bytes that cannot stand in a request line. What is already encoded stays so. */
export function encodeUnsafe(bytes: string): string {
  return bytes.replace(/[\0-\x20\x7f-\xff]/g, percentEncode)
}

/** From percent-encoding to bytes, one per character. A stray % stays. */
export function percentDecode(bytes: string): string {
  return bytes.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
}

/** Text as one URL component: all but RFC 3986's unreserved characters is encoded. */
export function encodeComponent(text: string): string {
  return toByteString(text).replace(/[^\w.~-]/g, percentEncode)
}

/** Takes the zone out of `[fe80::1%25eth0]:80` (RFC 6874), or of `[fe80::1%eth0]:80` as `ip` and `ping` write it. */
export function splitZone(authority: string): [authority: string, zone: string | undefined] {
  if (!authority.includes('%')) return [authority, undefined]
  const [, address, zone, rest] = /^(\[[\da-f:.]+)%(?:25)?([\w.~%-]+)(\].*)$/is.exec(authority) ?? []
  return zone === undefined ? [authority, undefined] : [`${address}${rest}`, percentDecode(zone)]
}

/** Gives a bare IPv6 address its brackets. */
export function bracketed(authority: string): string {
  return /^[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*(%[\w.~-]+)?$/i.test(authority) ? `[${authority}]` : authority
}

/** An authority fit for a Host header: as written, but with no zone, and an international name in Punycode. */
export function asciiAuthority(written: string): string {
  if (/^[\w.-]*(?::\d*)?$/.test(written)) return written
  const [authority] = splitZone(bracketed(written))
  if (/^[\x21-\x7e]*$/.test(authority) || !URL.canParse(`http://${authority}`)) return authority
  return new URL(`http://${authority}`).hostname + (/:\d+$/.exec(authority)?.[0] ?? '')
}

/** RFC 3986 §5.2.4. */
export function removeDotSegments(path: string): string {
  const segments = path.split('/').slice(1)
  const kept: string[] = []
  for (const [index, segment] of segments.entries()) {
    if (segment === '..') kept.pop()
    if (segment !== '.' && segment !== '..') kept.push(segment)
    else if (index === segments.length - 1) kept.push('')
  }
  return `/${kept.join('/')}`
}

export function splitQuery(target: string): [path: string, query: string] {
  const mark = target.indexOf('?')
  return mark < 0 ? [target, ''] : [target.slice(0, mark), target.slice(mark)]
}

/** RFC 3986 §5.2.2. */
export function resolveReference(base: UrlParts, reference: string): UrlParts {
  const text = reference.startsWith('//') ? `${base.scheme}:${reference}` : reference
  const scheme = /^([a-z][a-z0-9+.-]*):/i.exec(text)?.[1]
  if (scheme && !isAbsoluteUrl(text))
    return { scheme: scheme.toLowerCase(), userinfo: undefined, authority: '', rest: '' }
  const url = scheme ? splitUrl(text) : { ...base, rest: text.split('#')[0] ?? '' }
  const [path, query] = splitQuery(url.rest)
  const [basePath, baseQuery] = splitQuery(base.rest)
  if (!scheme && path === '') return { ...url, rest: basePath + (query || baseQuery) }
  const folder = scheme || path.startsWith('/') ? '' : basePath.slice(0, basePath.lastIndexOf('/') + 1) || '/'
  return { ...url, rest: removeDotSegments(folder + path) + query }
}
