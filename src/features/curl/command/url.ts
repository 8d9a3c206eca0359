// What curl does to a URL before it sends it.

import { syntaxError } from '../../../collection/syntax/lines.ts'
import { type Location, OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { tooMany } from '../../../core/input-limits.ts'
import { limits } from '../../../core/limits.ts'
import { maskPlaceholders, splitPlaceholders, startsWithPlaceholder } from '../../../core/placeholder.ts'
import { formatSize } from '../../../core/units.ts'
import { removeDotSegments, splitQuery, splitUrl, type UrlParts } from '../../../wire/message/url.ts'
import { baseName } from './data.ts'
import { formEncoded, type ShellText } from './shell-text.ts'
import type { ShellWord } from './source.ts'

const patterns = /\\([[\]{}])|\{([^{}]+)\}|\[(\d{1,15}-\d{1,15}|[a-z]-[a-z]|[A-Z]-[A-Z])(?::([1-9]\d*))?\]/g
const maxMatches = 100
const most = limits.globUrls

function range(text: string, step: number): string[] {
  const [from = '', to = ''] = text.split('-')
  const isNumber = /\d/.test(from)
  const [start = 0, end = 0] = [from, to].map((each) => (isNumber ? Number(each) : each.charCodeAt(0)))
  const items: string[] = []
  for (let at = start; at <= end && items.length <= most; at += step)
    items.push(isNumber ? String(at).padStart(from.length, '0') : String.fromCharCode(at))
  return items
}

export interface GlobbedUrl {
  text: ShellText
  /** What each pattern stands for in it, which -o calls #1, #2 and so on. */
  matches: readonly ShellText[]
}

/** `{a,b}` and `[1-3]` stand for several URLs. Brackets that curl would refuse stay as text. */
export function expandGlobs({ text, place }: ShellWord, notes: Note[]): GlobbedUrl[] {
  let urls: GlobbedUrl[] = [{ text: '', matches: [] }]
  let fixed: ShellText[] = []
  let end = 0
  let between = ''
  const hint = 'to send the brackets as they are, add -g'
  for (const match of maskPlaceholders(text).matchAll(patterns)) {
    const { 0: whole, 1: escaped, 3: span = '', 4: step = '1', index } = match
    const set = match[2] === undefined ? undefined : text.slice(index + 1, index + whole.length - 1)
    const items = escaped ? [escaped] : (set?.split(',') ?? range(span, Number(step)))
    if (items.length === 0 || urls.length * items.length > most)
      throw syntaxError(`this pattern must stand for 1 to ${most} URLs`, place, hint).because('bad-url')
    if (set && items.length === 1) {
      const message = 'the braces in this URL are dropped, as curl drops them'
      notes.push({ level: 'warning', code: 'url-braces', message, place, hint })
    }
    between += text.slice(end, index)
    end = index + whole.length
    if (items.length === 1) {
      between += items[0]
      if (!escaped && fixed.length < maxMatches) fixed.push(...items)
    } else {
      urls = urls.flatMap((url) =>
        items.map((item) => ({ text: url.text + between + item, matches: [...url.matches, ...fixed, item] })),
      )
      fixed = []
      between = ''
    }
  }
  return urls.map((url) => ({
    text: url.text + between + text.slice(end),
    matches: [...url.matches, ...fixed],
  }))
}

/** The scheme is '' when the URL starts with a variable, which may hold one. */
export function partsOf({ text, place }: ShellWord, scheme: string, asIs: boolean): UrlParts {
  const url = splitUrl(text)
  if (url.authority === '' || /[\0- "'\\<>]/.test(url.authority) || /[\0\r\n]/.test(text))
    throw syntaxError(
      'curl would take this word for a URL, and it is none',
      place,
      /^[ \t]/.test(text)
        ? 'its lines were probably joined: remove each backslash that ended a line'
        : 'check the quotes around it',
    ).because('bad-url')
  if (!startsWithPlaceholder(text)) url.scheme ||= scheme
  if (!/^(https?)?$/.test(url.scheme))
    throw syntaxError(
      `a curl command for ${url.scheme}:// is not supported`,
      place,
      'use http or https',
    ).because('unsupported-scheme')
  const [path, query] = splitQuery(url.rest)
  return asIs || path === '' ? url : { ...url, rest: removeDotSegments(path) + query }
}

/** An upload to a folder gets its file's name. */
export function withFileName(target: ShellText, file: ShellText): ShellText {
  const [path, query] = splitQuery(target)
  if (file === '-' || !/(^|\/)$/.test(path)) return target
  return (path || '/') + formEncoded(baseName(file)).replaceAll('+', '%20') + query
}

/** `added` is already encoded. */
export function withQuery(target: ShellText, added: ShellText): ShellText {
  const [path, query] = splitQuery(target)
  if (added === '') return target
  return query.length > 1 ? `${path}${query.replace(/&$/, '')}&${added}` : `${path}?${added}`
}

const lengthOf = (words: readonly ShellWord[]): number =>
  words.reduce((sum, { text }) => sum + text.length, 0)
const variablesIn = (words: readonly ShellWord[]): number =>
  words.reduce(
    (sum, { text }) => sum + splitPlaceholders(text).filter((piece) => typeof piece !== 'string').length,
    0,
  )

/** What one command comes to once each of its URLs has a copy of the options. A short one can be huge. */
export class ExpansionLimit {
  readonly #place: Location | undefined
  #options = 0
  #bytes = 0
  #variables = 0

  constructor(place: Location | undefined) {
    this.#place = place
  }

  add(urls: readonly ShellWord[], options: readonly ShellWord[]): void {
    this.#options += urls.length * options.length
    if (this.#options > limits.curlOptions)
      throw tooMany(limits.curlOptions, 'options, counted once for each URL', this.#place)
    this.#bytes += lengthOf(urls) + (urls.length - 1) * lengthOf(options)
    if (this.#bytes > limits.curlRepeatedBytes) {
      const message = `written out for each URL, this curl command is over the limit of ${formatSize(limits.curlRepeatedBytes)}`
      throw new OnwireError('input-too-large', message, { place: this.#place, hint: 'give it fewer URLs' })
    }
    this.#variables += variablesIn(urls) + urls.length * variablesIn(options)
    if (this.#variables > limits.curlVariables)
      throw tooMany(limits.curlVariables, 'variables, counted once for each URL', this.#place)
  }
}
