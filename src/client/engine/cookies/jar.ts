// tough-cookie parses and matches. Its own jar is not used: that decodes and normalises the request's path.

import { existsSync, realpathSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { decodeText } from '../../../core/encoding.ts'
import type { Note } from '../../../core/events.ts'
import { toByteString } from '../../../core/fields.ts'
import { writeFailed, writeWhole } from '../../../core/files/atomic-file.ts'
import { claimOutput } from '../../../core/files/file-ledger.ts'
import { withFileLock } from '../../../core/files/file-lock.ts'
import { readBytes } from '../../../core/files/input.ts'
import { limits } from '../../../core/limits.ts'
import { splitQuery, splitUrl } from '../../../wire/message/url.ts'
import { isAddress, isLoopback } from '../../../wire/transport/endpoint.ts'
import {
  formatJar,
  hasExpired,
  isUnreadable,
  type JarLine,
  keyOf,
  parseJar,
  type StoredCookie,
} from './netscape.ts'

type Library = typeof import('tough-cookie')

interface Site {
  host: string
  path: string
  /** As in curl and browsers, loopback is trusted with Secure cookies. */
  secure: boolean
}

/** The last second of the year 9999. */
const latestExpiry = 253_402_300_799

function siteOf(url: string): Site | undefined {
  const { scheme, authority, rest } = splitUrl(url)
  if (!URL.canParse(`http://${authority}`)) return undefined
  const host = new URL(`http://${authority}`).hostname.replace(/^\[|\]$/g, '')
  const secure = scheme === 'https' || scheme === 'wss' || isLoopback(host)
  return { host, path: splitQuery(rest)[0] || '/', secure }
}

function covers({ domain, subdomains }: StoredCookie, host: string): boolean {
  return host === domain || (subdomains && !isAddress(host) && host.endsWith(`.${domain}`))
}

/** RFC 6265 §5.3, with the rules for Secure and for name prefixes that browsers add. */
function accept(library: Library, line: string, site: Site): StoredCookie | undefined {
  // The library trims 0xA0, which can be half a character, so that byte is hidden from it.
  const parsed = library.Cookie.parse(line.replaceAll('\xa0', '\ue000'))
  if (!parsed) return undefined
  const restore = (text: string): string => text.replaceAll('\ue000', '\xa0')
  const domain = parsed.domain?.replace(/^\[|\]$/g, '') || site.host
  const registrable =
    Boolean(parsed.domain) &&
    !isAddress(domain) &&
    library.getPublicSuffix(domain, { allowSpecialUseDomain: true, ignoreError: true }) !== undefined
  const expiry =
    parsed.maxAge === null && !(parsed.expires instanceof Date) ? undefined : parsed.expiryTime(new Date())
  const cookie: StoredCookie = {
    domain,
    subdomains: registrable,
    path: restore(parsed.path ?? library.defaultPath(site.path)),
    secure: parsed.secure,
    expires: expiry === undefined ? 0 : Math.min(Math.max(1, Math.ceil(expiry / 1000)), latestExpiry),
    name: restore(parsed.key),
    value: restore(parsed.value),
    httpOnly: parsed.httpOnly,
  }
  const { name, value, path, secure } = cookie
  const refused =
    !covers(cookie, site.host) ||
    /[\0-\x1f\x7f]/.test(name + value + path) ||
    name.length + value.length > limits.cookieBytes ||
    path.length > limits.cookieBytes ||
    (secure && !site.secure) ||
    (/^__(secure|host)-/i.test(name) && !secure) ||
    (/^__host-/i.test(name) && (Boolean(parsed.domain) || path !== '/'))
  return refused ? undefined : cookie
}

function readJar(path: string): JarLine[] {
  if (!existsSync(path)) return []
  const bytes = readBytes(path, { what: 'the cookie jar' })
  // Values are bytes in no set encoding, so only a file that an editor has marked or widened is decoded.
  const content = bytes.toString('latin1')
  const encoded = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff|.?\0)/s.test(content)
  return parseJar(encoded ? toByteString(decodeText(bytes, path)) : content, path)
}

/** Cookies in memory, and in a Netscape file if it has a path. Strings are byte strings. */
export class CookieJar {
  /** What the user should hear about the file. */
  readonly notes: Note[] = []
  /** Among cookies with paths of one length, curl puts longer domains first, then longer names, then newer ones. */
  hasCurlOrder = false
  readonly #path: string | undefined
  readonly #cookies = new Map<string, StoredCookie>()
  /** What servers have set since the last save. A deletion is an expired cookie. */
  readonly #changes = new Map<string, StoredCookie>()
  #added = 0

  private constructor(path: string | undefined) {
    this.#path = path
  }

  static async open(path?: string): Promise<CookieJar> {
    const jar = new CookieJar(path)
    if (path === undefined) return jar
    try {
      // Better to fail now than after a login whose cookie cannot be kept.
      statSync(path === '' ? path : `${dirname(path)}/`)
    } catch (error) {
      throw writeFailed(path, error)
    }
    claimOutput(path, 'the cookie jar')
    const lines = readJar(path)
    for (const { cookie } of lines) if (cookie) jar.#cookies.set(keyOf(cookie), cookie)
    const stray = lines.findIndex(isUnreadable)
    if (stray >= 0) {
      jar.notes.push({
        level: 'warning',
        code: 'cookie-line-skipped',
        message: 'a line of the cookie jar is not a cookie: it is kept, but not sent',
        place: { file: path, line: stray + 1 },
        hint: 'a cookie is domain, TRUE or FALSE, path, TRUE or FALSE, expiry, name and value, with tabs between',
      })
    }
    return jar
  }

  /** Adds the cookies of a file that is only read. */
  load(path: string, keepsSessionCookies: boolean = true): void {
    if (!existsSync(path)) {
      const message = `there is no cookie file ${path}, so no cookie is read from it`
      this.notes.push({
        level: 'warning',
        code: 'no-cookie-file',
        message,
        hint: 'write a cookie as NAME=VALUE',
      })
    }
    for (const { cookie } of readJar(path))
      if (cookie && (keepsSessionCookies || cookie.expires !== 0)) this.#cookies.set(keyOf(cookie), cookie)
  }

  /** A Netscape file of every cookie, newest first as curl writes it. */
  format(): Buffer {
    return Buffer.from(formatJar([], new Map([...this.#cookies].reverse())), 'latin1')
  }

  /** The value of a Cookie header: longer paths first, then older cookies (RFC 6265 §5.4). */
  async header(url: string): Promise<string | undefined> {
    const site = this.#cookies.size > 0 ? siteOf(url) : undefined
    if (!site) return undefined
    const candidates = [...this.#cookies.values()].filter(
      (cookie) => covers(cookie, site.host) && (site.secure || !cookie.secure) && !hasExpired(cookie),
    )
    if (candidates.length === 0) return undefined
    const { pathMatch } = await import('tough-cookie')
    if (this.hasCurlOrder)
      candidates.reverse().sort((a, b) => b.domain.length - a.domain.length || b.name.length - a.name.length)
    const pairs = candidates
      .filter(({ path }) => pathMatch(site.path, path))
      .sort((one, other) => other.path.length - one.path.length)
      .map(({ name, value }) => (name === '' ? value : `${name}=${value}`))
    return pairs.join('; ') || undefined
  }

  async store(url: string, setCookies: readonly string[], isUnsaved: boolean = false): Promise<void> {
    const site = setCookies.length > 0 ? siteOf(url) : undefined
    if (!site) return
    const library = await import('tough-cookie')
    for (const line of setCookies) {
      const cookie = accept(library, line, site)
      if (!cookie) continue
      const key = keyOf(cookie)
      const old = this.#cookies.get(key)
      if (old ? old.secure && !site.secure : this.#added++ >= limits.newCookies) continue
      this.#cookies.set(key, cookie)
      if (!isUnsaved) this.#changes.set(key, cookie)
    }
  }

  /** Applies this run's changes to the file as it is now, so that those of other runs survive. */
  async save(): Promise<void> {
    const path = this.#path
    if (path === undefined) return
    const existing = existsSync(path)
    if (existing && (this.#changes.size === 0 || !statSync(path).isFile())) return
    claimOutput(path, 'the cookie jar')
    await withFileLock(existing ? realpathSync(path) : path, () => {
      const content = Buffer.from(formatJar(readJar(path), this.#changes), 'latin1')
      writeWhole(path, content, { overwrite: true, mode: existsSync(path) ? undefined : 0o600 })
      this.#changes.clear()
    })
  }
}
