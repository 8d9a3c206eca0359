// What curl's flags and HTTPie's items add to a request that is built from a URL.
import { usageError } from '../../core/errors.ts'
import { fromByteString, toByteString, trimBlanks } from '../../core/fields.ts'
import { type InputKind, readText } from '../../core/files/input.ts'
import { limits } from '../../core/limits.ts'
import {
  type BodySegment,
  bodyOf,
  contentOf,
  dataOf,
  fileOrStdin,
  multipart,
  newBoundary,
  partOf,
  readsStdin,
} from '../../features/curl/command/data.ts'
import type { ParsedOption } from '../../features/curl/command/options.ts'
import { formEncoded } from '../../features/curl/command/shell-text.ts'
import type { ShellInput } from '../../features/curl/command/source.ts'
import { withFileName, withQuery } from '../../features/curl/command/url.ts'
import { toCrlf } from '../../wire/message/body-text.ts'
import type { RequestParts } from '../../wire/message/build.ts'
import { headerLine } from '../../wire/message/edit.ts'
import type { Edits } from '../../wire/message/file.ts'
import { type Item, jsonOfItems, parseItems, plainName } from '../../wire/message/items.ts'
import type { Body, HeaderLine } from '../../wire/message/request.ts'
import { Substitution } from '../../wire/message/substitution.ts'
import type { UrlParts } from '../../wire/message/url.ts'
import type { Context } from '../context.ts'
import { readInput } from '../io/stdin.ts'

const place = { file: 'the command line' }
const bodyInput: InputKind = {
  what: 'the body',
  maxBytes: limits.requestFileBytes,
  hint: 'save it to a file, which is streamed',
}

interface Content {
  body: Body
  /** The flag or item that gave it. */
  source: string
  type?: string
}

function option(name: string, text: string): ParsedOption {
  return { name, text, place, takesValue: true, support: 'supported', negated: false }
}

/** In the order of the command line. -d reads a file as it is, which curl calls --data-binary. */
function optionsFrom({ flags }: Context, substitution: Substitution): ParsedOption[] {
  return flags.inOrder(/^(data|form|url-query|upload-file)/).map(([name, value]) => {
    const text = flags.has('crlf') && name.startsWith('data') ? toCrlf(value) : value
    return option(name === 'data' ? 'data-binary' : name, substitution.apply(toByteString(text)))
  })
}

function formField({ kind, name, value }: Item): ParsedOption[] {
  if (kind === 'json')
    throw usageError('a name:=JSON item cannot be part of a multipart form', 'write it as name=text')
  const text = toByteString(`${plainName(name)}=${kind === 'file' ? '@' : ''}${value}`)
  return kind === 'file' ? [option('form', text)] : kind === 'text' ? [option('form-string', text)] : []
}

function formOf(fields: readonly ParsedOption[], stdin: ShellInput | undefined, stated: string): Content {
  const boundary = /\bboundary="?([^";]+)/i.exec(stated)?.[1] ?? newBoundary()
  const parts = fields.map((field) => partOf(field, stdin, stated))
  const type = `${stated.split(';')[0]}; boundary=${boundary}`
  return { body: bodyOf(multipart(parts, boundary, place)), source: '--form', type }
}

const joined = (segments: readonly BodySegment[]): string => segments.map((each) => contentOf(each)).join('')

export async function requestPartsFrom(
  url: UrlParts,
  edits: Edits,
  context: Context,
): Promise<RequestParts & { readsStdin: boolean }> {
  const { flags, operands } = context
  const substitution = new Substitution(edits.variables, edits.escapes)
  const options = optionsFrom(context, substitution)
  const items = parseItems(
    operands.slice(1).map((word) => fromByteString(substitution.apply(toByteString(word)))),
    (path) => readText(path, { ...bodyInput, what: 'the file of an item' }),
  )
  const named = (pattern: RegExp): ParsedOption[] => options.filter(({ name }) => pattern.test(name))
  const ofKind = (kind: Item['kind']): Item[] => items.filter((item) => item.kind === kind)
  const stdin = options.some(readsStdin)
    ? { text: (await readInput('-', bodyInput, context)).toString('latin1'), place }
    : undefined
  const headers: HeaderLine[] = [
    ...(edits.headers ?? []),
    ...ofKind('header').map(({ name, value }) =>
      headerLine(name, trimBlanks(toByteString(value)), 'an item'),
    ),
  ]
  const typeAt = headers.findIndex(({ name }) => /^content-type$/i.test(name))

  const data = dataOf(named(/^data/), stdin)
  const upload = named(/^upload-file$/).at(-1)
  const isForm = named(/^form/).length + ofKind('file').length > 0
  const json = isForm ? undefined : jsonOfItems(items)
  const contents: Content[] = edits.body ? [{ body: edits.body, source: '--body-file' }] : []
  if (upload)
    contents.push({ body: bodyOf([fileOrStdin(upload.text, place, stdin)]), source: '--upload-file' })
  if (named(/^data/).length > 0 && !flags.has('get')) {
    const [typed] = flags.inOrder(/^data-/)[0] ?? []
    const type = typed && 'application/x-www-form-urlencoded'
    contents.push({ body: bodyOf(data), source: `--${typed ?? 'data'}`, type })
  }
  if (isForm) {
    const stated = typeAt < 0 ? undefined : headers.splice(typeAt, 1)[0]?.value
    const fields = [...named(/^form/), ...items.flatMap(formField)]
    contents.push(formOf(fields, stdin, stated ?? 'multipart/form-data'))
  }
  if (json !== undefined)
    contents.push({ body: [Buffer.from(json)], source: 'an item', type: 'application/json' })
  const [content, rival] = contents
  if (content && rival)
    throw usageError(`${content.source} and ${rival.source} both give a body`, 'use one of them')
  if (content && flags.has('head-request'))
    throw usageError(`-I sends no body, but ${content.source} gives one`, 'to move data to the query, add -G')
  if (content?.type && (isForm || typeAt < 0))
    headers.push(headerLine('Content-Type', content.type, content.source))

  const query = [
    flags.has('get') ? joined(data) : '',
    joined(dataOf(named(/^url-query$/), stdin)),
    ...ofKind('query').map(({ name, value }) =>
      [name, value].map((text) => formEncoded(toByteString(text))).join('='),
    ),
  ]
  const target = toByteString(url.rest)
  const rest = withQuery(upload ? withFileName(target, upload.text) : target, query.filter(Boolean).join('&'))
  return {
    url: { ...url, rest: fromByteString(rest) },
    method: flags.text('method') ?? (flags.has('head-request') ? 'HEAD' : upload && 'PUT'),
    headers,
    body: content?.body,
    readsStdin: stdin !== undefined,
  }
}
