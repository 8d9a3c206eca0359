// The URL of an entry, whole and encoded.

import { either, pass } from '../../core/advice.ts'
import type { Location } from '../../core/errors.ts'
import { andThen, type Eventual, recovering } from '../../core/eventual.ts'
import { excerpt } from '../../core/printable.ts'
import { assertOneLine } from '../../wire/message/edit.ts'
import { percentEncode, splitUrl, type UrlParts } from '../../wire/message/url.ts'
import { isParameter } from '../shared-headers.ts'
import type { Entry, Expand } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'
import { UndefinedVariable } from '../variables/definitions.ts'
import { withSharedQuery } from './headers.ts'

export interface UrlOptions {
  expand: Expand
  /** Where a bare path goes. */
  base?: string
}

/** Both editors encode these, and some servers refuse them bare. A dry run's {{…}} stays readable. */
function autoEncoded(rest: string): string {
  return rest.replace(/\{\{[^{}]*\}\}|["<>\\^`{|}]|%(?![0-9a-f]{2})/gi, (found) =>
    found.length > 1 ? found : percentEncode(found),
  )
}

/** httpyac puts the variable `host` before a bare path. */
function hostVariable(expand: Expand, { file, line }: Location): Eventual<string | undefined> {
  return recovering<string | undefined>(
    () => expand({ text: '{{host}}', place: { file, line } }, 'url'),
    (error) => {
      if (error instanceof UndefinedVariable && error.variable === 'host') return undefined
      throw error
    },
  )
}

function joinedTo(origin: string | undefined, path: string, isBase: boolean, place: Location): UrlParts {
  if (!origin)
    throw syntaxError(
      'this request has a path but no host',
      place,
      either('add a Host header or @host = URL', pass('base', 'URL')),
    )
  const url = splitUrl(origin)
  url.rest =
    url.rest.replace(/\?.*/s, '').replace(/(?<!\/)\/+$/, '') + (path === '*' ? '' : path.replace(/#.*/s, ''))
  // As for any target on the command line, a base with no port means TLS.
  if (isBase && !/:\d+$/.test(url.authority)) url.scheme ||= 'https'
  return url
}

/** `host` is the value of the Host header. */
export function urlOf(
  entry: Entry,
  host: string | undefined,
  { expand, base }: UrlOptions,
): Eventual<UrlParts> {
  const { place } = entry.url
  return andThen(expand(entry.url, 'url'), (expanded) => {
    const text = expanded.trim()
    assertOneLine(text, 'the URL')
    if (!text.startsWith('/') && text !== '*') return completed(splitUrl(text), entry, expand)
    return andThen(base ?? host ?? hostVariable(expand, place), (origin) =>
      completed(joinedTo(origin, text, base !== undefined, place), entry, expand),
    )
  })
}

/** With its scheme, the shared query and the editors' encoding. */
function completed(url: UrlParts, entry: Entry, expand: Expand): Eventual<UrlParts> {
  const {
    url: { place },
    sharedHeaders,
    directives,
  } = entry
  url.scheme ||= /:8?443$/.test(url.authority) ? 'https' : 'http'
  if (!/^(http|ws)s?$/.test(url.scheme))
    throw syntaxError(
      `onwire does not speak the scheme ${excerpt(url.scheme)}`,
      place,
      'use http, https, ws or wss',
    )
  if (url.authority === '') throw syntaxError('this URL has no host', place, 'write it as https://host/path')
  const whole = sharedHeaders?.some(isParameter) ? withSharedQuery(url.rest, sharedHeaders, expand) : url.rest
  return andThen(whole, (rest) => {
    url.rest = directives.some(({ name }) => name === 'no-auto-encoding') ? rest : autoEncoded(rest)
    return url
  })
}
