// One draft as the lines of a collection.

import { isToken } from '../../../../core/fields.ts'
import { literalOf, piecesOf } from '../../../../core/placeholder.ts'
import { excerpt } from '../../../../core/printable.ts'
import { percentEncode } from '../../../../wire/message/url.ts'
import type { Content, Draft, DraftAuth, DraftBody, DraftVariable, FormPart, Template } from '../draft.ts'
import { textIn } from './body-encoding.ts'
import { curlLines } from './curl-text.ts'
import {
  bodyLines,
  commentLines,
  definitionLine,
  emptyVariable,
  escapeLine,
  escapeTemplate,
  oneLine,
  type UniqueNames,
} from './escaping.ts'

export interface WriterContext {
  /** A path of the user's, as the collection must write it. */
  pathTo(path: string): string
  /** Puts bytes in a file of their own, if there can be one, and gives its path. */
  store(bytes: Buffer): string | undefined
  warn(message: string): void
  names: UniqueNames
  /** Whether to write a curl command, where one can send the same. */
  asCurl: boolean
  separator: string
}

type Header = readonly [name: string, value: Template]

/** A path that starts with a variable may be absolute, so it stays as it is. */
function pathText(path: Template, { pathTo }: WriterContext): string {
  const [first = '', ...rest] = piecesOf(path)
  // The stand-in keeps a final slash, which resolving would drop.
  const start = typeof first === 'string' ? pathTo(`${first}x`).slice(0, -1) : first
  return escapeTemplate([start, ...rest], (text) => text.replace(/[\r\n]/g, ' '))
}

function headerLines(
  headers: readonly Header[],
  { warn }: WriterContext,
  hasVariableNames = false,
): string[] {
  return headers.flatMap(([name, value]) => {
    const text = escapeTemplate(value)
    const isName = isToken(hasVariableNames ? name.replace(/\{\{[^{}:]+\}\}/g, 'x') : name)
    if (isName && !/[\r\n\0]/.test(text))
      return [`${name.startsWith('#') ? emptyVariable : ''}${name}: ${text}`.trimEnd()]
    warn(
      `the header ${excerpt(name)} was left out: ${isName ? 'it holds a line break' : 'that is no header name'}`,
    )
    return []
  })
}

/** A line of the body for each line of the text, with only what would be syntax percent-encoded. */
function dataLines(text: string): string[] {
  return text
    .split('\n')
    .map(
      (line) =>
        `< data:,${line.replace(/%|[\p{Cc}\p{Zl}\p{Zp}]|\{(?=\{)|@(?=expect|assert)|\s$/giu, encodeURIComponent)}`,
    )
}

function contentLines(content: Content, context: WriterContext, mayBeText = false): string[] {
  if ('text' in content) return bodyLines(content.text)
  if ('path' in content) return [`< ${pathText(content.path, context)}`]
  const path = context.store(content.bytes)
  const text = mayBeText && !path ? textIn(content.bytes) : undefined
  return text ? dataLines(text) : [`< ${path ?? `data:;base64,${content.bytes.toString('base64')}`}`]
}

function multipart(
  parts: readonly FormPart[],
  context: WriterContext,
): { boundary: string; lines: string[] } {
  const written = parts.map(({ headers, content }) => [
    ...headerLines(headers, context).map(escapeLine),
    '',
    ...contentLines(content, context),
  ])
  const bytes = parts.map(({ content }) => ('bytes' in content ? content.bytes.toString('latin1') : ''))
  const all = [...written.flat(), ...bytes].join('\n')
  let boundary = 'onwire-5c1e7a90b3d4'
  for (let count = 2; all.includes(boundary); count *= 2) boundary = `onwire${count}-5c1e7a90b3d4`
  return { boundary, lines: [...written.flatMap((lines) => [`--${boundary}`, ...lines]), `--${boundary}--`] }
}

function bodyOf(
  body: DraftBody | undefined,
  { method, headers, directives = [] }: Draft,
  context: WriterContext,
): [readonly Header[], string[]] {
  if (!body) return [headers, []]
  if ('query' in body) {
    const variables =
      body.variables && escapeTemplate(body.variables).trim() ? ['', ...bodyLines(body.variables)] : []
    return [
      [...headers, ['X-Request-Type', 'GraphQL']],
      [...bodyLines(body.query), ...variables],
    ]
  }
  if ('parts' in body) {
    const { boundary, lines } = multipart(body.parts, context)
    const isType = ([name]: Header): boolean => name.toLowerCase() === 'content-type'
    const type = /^multipart\/[\w.+-]+/i.exec(literalOf(headers.find(isType)?.[1] ?? '') ?? '')?.[0]
    const header: Header = ['Content-Type', `${type ?? 'multipart/form-data'}; boundary=${boundary}`]
    return [[...headers.filter((each) => !isType(each)), header], lines]
  }
  const isImplied = 'text' in body && literalOf(body.text) === '' && /^(POST|PUT|PATCH)$/.test(method)
  // Postman's scripts read a body from one line.
  const mayBeText = !directives.some(([name]) => name === 'postman')
  return [headers, isImplied ? [] : contentLines(body, context, mayBeText)]
}

/** A word that no quotes can hold goes into `variables`. */
function authWords({ scheme, words = [], keyed = {} }: DraftAuth, variables: DraftVariable[]): string {
  const word = (value: Template): string => {
    const text = escapeTemplate(value)
    if (/^[^\s"'=]+$/.test(text)) return text
    const quote = /[\r\n]/.test(text) ? undefined : ['"', "'"].find((mark) => !text.includes(mark))
    if (quote) return quote + text + quote
    const name = `_auth${variables.length}`
    variables.push({ name, value })
    return `{{${name}}}`
  }
  const pairs = Object.entries(keyed).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}=${word(value)}`,
  )
  return [scheme, ...words.map(word), ...pairs].join(' ')
}

function wordFrom(name: string): string {
  return name.replace(/[^\p{L}\p{N}_-]+/gu, '_').replace(/^_|_$/g, '') || 'request'
}

/** Empty when the request cannot be written. */
export function requestLines(draft: Draft, context: WriterContext): string[] {
  const method = draft.method.toUpperCase()
  const url = escapeTemplate(draft.url, (text) => text.replace(/[\0-\x20\x7f]/g, percentEncode))
  if (!/^(?!CURL$)[A-Z][A-Z_-]*$/.test(method) || url === '') {
    context.warn(
      `the request was left out: ${url ? `a collection cannot hold the method ${excerpt(method)}` : 'it has no URL'}`,
    )
    return []
  }
  if (method !== draft.method) context.warn(`the method ${excerpt(draft.method)} became ${method}`)
  const variables = [...(draft.variables ?? [])]
  const directives = (draft.directives ?? []).map(([name, value = '']) =>
    `${name} ${typeof value === 'string' ? value.replace(/[\r\n]+/g, ' ') : pathText(value.path, context)}`.trim(),
  )
  if (draft.name) directives.unshift(`name ${context.names.take(wordFrom(draft.name), '_')}`)
  if (draft.auth) directives.push(`auth ${authWords(draft.auth, variables)}`)
  const isOdd = (piece: unknown): boolean =>
    typeof piece === 'string' && /["<>\\^`{|}]|%(?![0-9a-f]{2})/i.test(piece)
  if (piecesOf(draft.url).some(isOdd) && !directives.includes('no-auto-encoding'))
    directives.push('no-auto-encoding')
  const [headers, body] = bodyOf(draft.body, draft, context)
  const version = /^HTTP\/\d(\.\d)?$/.test(draft.version ?? '') ? ` ${draft.version}` : ''
  const fields = headerLines(headers, context, draft.hasVariableNames)
  const command = context.asCurl
    ? curlLines({ ...draft, method }, url, fields, {
        ...context,
        pathText: (path) => pathText(path, context),
      })
    : undefined
  // A command says these by its options.
  const stated = directives.filter((each) => !(command && /^no-(redirect|auto-encoding)$/.test(each)))
  return [
    `${context.separator} ${oneLine(draft.title ?? '')}`.trimEnd(),
    ...commentLines(draft.comments),
    ...variables.map(definitionLine),
    ...stated.map((directive) => `# @${directive}`),
    ...(draft.before ?? []),
    ...(command ?? [`${method} ${url}${version}`, ...fields, ...(body.length > 0 ? ['', ...body] : [])]),
    ...(draft.after ?? []).flatMap((script) => ['', script]),
  ]
}
