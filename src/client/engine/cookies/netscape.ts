// The Netscape cookie file, as curl and wget write it. Strings are byte strings.
import { OnwireError } from '../../../core/errors.ts'
import { trimBlanks } from '../../../core/fields.ts'

export interface StoredCookie {
  /** Lower-case, with no leading dot or brackets. */
  domain: string
  subdomains: boolean
  path: string
  secure: boolean
  /** Seconds since 1970, or 0 for a session cookie. */
  expires: number
  name: string
  value: string
  httpOnly: boolean
}

export interface JarLine {
  text: string
  /** Unset for a comment, a blank line or a line that cannot be read. */
  cookie?: StoredCookie
}

const httpOnlyMark = '#HttpOnly_'
const title = '# Netscape HTTP Cookie File'
const isTitle = ({ text }: JarLine): boolean => /^#.*HTTP Cookie File/i.test(text)

const tabbed =
  /^([^\s#]\S*)\t(true|false)\t([^\t]*)\t(true|false)\t(\d*)(?:\.\d+)?\t([^\t]*)(?:\t([^\t]*))?\t*$/i
/** Editors and the clipboard turn tabs into spaces. */
const spaced = /^([^\s#]\S*) +(true|false) +(\S+) +(true|false) +(\d+) +([^ \t]+)(?: +([^ \t][^\t]*)?)?$/i

function parseLine(text: string): StoredCookie | undefined {
  const line = text.replace(/^[ \t]+/, '')
  if (/[\0-\x08\x0a-\x1f\x7f]/.test(line)) return undefined
  const httpOnly = line.startsWith(httpOnlyMark)
  const fields = httpOnly ? line.slice(httpOnlyMark.length) : line
  const [, domain, subdomains, path, secure, expires, name = '', value = ''] =
    tabbed.exec(fields) ?? spaced.exec(fields) ?? []
  if (domain === undefined) return undefined
  return {
    domain: domain.toLowerCase().replace(/^[.[]|\]$/g, ''),
    subdomains: subdomains?.toUpperCase() === 'TRUE',
    path: path || '/',
    secure: secure?.toUpperCase() === 'TRUE',
    expires: Number(expires),
    name,
    value: trimBlanks(value),
    httpOnly,
  }
}

function formatLine({
  httpOnly,
  domain,
  subdomains,
  path,
  secure,
  expires,
  name,
  value,
}: StoredCookie): string {
  const flag = (on: boolean): string => (on ? 'TRUE' : 'FALSE')
  const host = `${httpOnly ? httpOnlyMark : ''}${subdomains ? '.' : ''}${domain}`
  return [host, flag(subdomains), path, flag(secure), expires, name, value].join('\t')
}

/** Cookies with the same key replace one another. */
export function keyOf({ domain, subdomains, path, name }: StoredCookie): string {
  return [domain, subdomains, path, name].join('\t')
}

export function hasExpired({ expires }: StoredCookie): boolean {
  return expires !== 0 && expires * 1000 <= Date.now()
}

export function isUnreadable({ text, cookie }: JarLine): boolean {
  return !cookie && (text.startsWith(httpOnlyMark) || !/^\s*(#|$)/.test(text))
}

/** Refuses a file with content but neither a cookie nor the title: saving would damage it. */
export function parseJar(content: string, file: string): JarLine[] {
  const texts = content.split(/\r\n|\r|\n/)
  if (texts.at(-1) === '') texts.pop()
  const lines = texts.map((text): JarLine => ({ text, cookie: parseLine(text) }))
  const stray = lines.findIndex(isUnreadable)
  if (stray < 0 || lines.some((line) => line.cookie || isTitle(line))) return lines
  throw new OnwireError('bad-input', `${file} is not a cookie jar in the Netscape format`, {
    place: { file, line: stray + 1 },
    hint: 'name a new file, or one that curl --cookie-jar wrote',
  })
}

/** The file with `changes` made and expired cookies dropped. Every other line stays as it was. */
export function formatJar(lines: readonly JarLine[], changes: ReadonlyMap<string, StoredCookie>): string {
  const pending = new Map(changes)
  const live = (cookie: StoredCookie | undefined): string[] =>
    cookie && !hasExpired(cookie) ? [formatLine(cookie)] : []
  const kept = lines.flatMap(({ text, cookie }) => {
    if (!cookie) return [text]
    const key = keyOf(cookie)
    if (!changes.has(key)) return hasExpired(cookie) ? [] : [text]
    const changed = pending.get(key)
    pending.delete(key)
    return live(changed)
  })
  const heading = lines.some(isTitle) ? [] : [title]
  return `${[...heading, ...kept, ...[...pending.values()].flatMap(live)].join('\n')}\n`
}
