// The URL, the header lines and the login of an entry.

import type { Auth } from '../../client/settings/auth.ts'
import { type Location, placed } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { andThen, type Eventual, mapInOrder } from '../../core/eventual.ts'
import { fromByteString, isToken, toByteString, trimBlanks } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { headerLine } from '../../wire/message/edit.ts'
import { type HeaderLine, isNamed } from '../../wire/message/request.ts'
import { percentDecode, splitUrl, type UrlParts } from '../../wire/message/url.ts'
import { authOf } from '../syntax/auth-directive.ts'
import type { BodyPart, Definition, Entry, Expand } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'
import { authorization, basic } from './auth-shorthand.ts'
import { headersOf, type WrittenHeader } from './headers.ts'

import { type UrlOptions, urlOf } from './url.ts'

export const addedBy = 'onwire run'

function lineOf(name: string, value: string, place: Location): HeaderLine {
  try {
    const header = headerLine(name, toByteString(trimBlanks(value)))
    header.line = place.line
    return header
  } catch (error) {
    throw placed(error, place)
  }
}

const asItIs: Expand = ({ text }) => text

function expandHeader({ name, value, isFinal }: WrittenHeader, given: Expand): Eventual<HeaderLine> {
  const { place } = value
  const expand = isFinal ? asItIs : given
  const whole = name.includes('{{') ? expand({ text: name, place: { ...place, column: 1 } }, 'header') : name
  return andThen(whole, (expanded) => {
    if (!isToken(expanded))
      throw syntaxError(
        `${excerpt(name)} does not give a header name`,
        place,
        'use letters, digits and hyphens',
      )
    return andThen(expand(value, 'header'), (text) => lineOf(expanded, text, place))
  })
}

export interface HeadOptions extends UrlOptions {
  /** An editor's, for those that the request lacks. */
  defaultHeaders?: readonly Definition[]
}

export interface Head {
  /** From the Digest and AWS shorthands. */
  auth: Auth | undefined
  notes: Note[]
  url: UrlParts
  headers: HeaderLine[]
  body: readonly BodyPart[]
}

export function compileHead(entry: Entry, options: HeadOptions): Eventual<Head> {
  const { expand, defaultHeaders = [] } = options
  return andThen(headersOf(entry, defaultHeaders, expand), ({ headers: written, body }) => {
    const writtenHost = written.find((header) => isNamed(header, 'host'))
    return andThen(writtenHost && expandHeader(writtenHost, expand), (host) =>
      andThen(urlOf(entry, host && fromByteString(host.value), options), (url) => {
        const head: Head = { url, headers: [], body, notes: [], auth: undefined }
        const added = mapInOrder(written, (header) =>
          andThen(
            host && header === writtenHost ? hostLine(host, header) : lineFor(header, entry, head, expand),
            (line) => {
              const { addedBy } = header
              if (line) head.headers.push(addedBy ? { ...line, line: undefined, addedBy } : line)
            },
          ),
        )
        return andThen(added, () => withLogin(head, written, entry, expand))
      }),
    )
  })
}

/** Its value may be a whole URL, for a bare path to be joined to. */
function hostLine(host: HeaderLine, { name, value }: WrittenHeader): HeaderLine {
  const isUrl = /^(http|ws)s?:\/\//i.test(host.value)
  return isUrl ? lineOf(name, splitUrl(fromByteString(host.value)).authority, value.place) : host
}

/** Undefined for an Authorization header that holds a login, which `head` then has. */
function lineFor(
  header: WrittenHeader,
  entry: Entry,
  head: Head,
  expand: Expand,
): Eventual<HeaderLine | undefined> {
  if (!isNamed(header, 'authorization') || entry.dialect) return expandHeader(header, expand)
  const { name, value, isFinal } = header
  return andThen(authorization(value, head.url.authority, isFinal ? asItIs : expand), (made) => {
    if ('value' in made) return lineOf(name, made.value, value.place)
    head.auth = made.auth
    return undefined
  })
}

/** Adds the login of the URL, and that of a curl command. */
function withLogin(
  head: Head,
  written: readonly WrittenHeader[],
  entry: Entry,
  expand: Expand,
): Eventual<Head> {
  const { userinfo } = head.url
  if (userinfo) {
    const login = percentDecode(toByteString(userinfo.includes(':') ? userinfo : `${userinfo}:`))
    const { value } = basic(Buffer.from(login, 'latin1'))
    if (written.some((header) => isNamed(header, 'authorization'))) {
      const message = 'the login in the URL is not used, because the request has an Authorization header'
      const { file, line } = entry.url.place
      head.notes.push({ level: 'notice', code: 'userinfo-unused', message, place: { file, line } })
    } else head.headers.push(headerLine('Authorization', value, addedBy))
  }
  if (!entry.curl?.login || entry.directives.some(({ name }) => /^auth$/i.test(name))) return head
  return authOf(entry.curl.login, expand).then((auth) => ({ ...head, auth }))
}
