// From the words of a curl command to the requests that curl would send.

import { syntaxError } from '../../../collection/syntax/lines.ts'
import type { Location } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { isToken } from '../../../core/fields.ts'
import { limitRequests } from '../../../core/input-limits.ts'
import { isPlaceholder } from '../../../core/placeholder.ts'
import { encodeUnsafe, splitQuery, type UrlParts } from '../../../wire/message/url.ts'
import {
  type BodySegment,
  type CurlFormPart,
  contentOf,
  currentFolder,
  dataOf,
  type FileSource,
  fileOrStdin,
  multipart,
  newBoundary,
  partOf,
} from './data.ts'
import { type CurlDirective, directivesOf } from './directives.ts'
import { type CurlHeader, impliedHeaders, writtenHeaders } from './headers.ts'
import { type CurlLogin, loginOf } from './login.ts'
import { lastOption, named, type ParsedOption, readOptions } from './options.ts'
import { cut, isText, type ShellText } from './shell-text.ts'
import { type Command, type ShellInput, type ShellWord, warning } from './source.ts'
import { ExpansionLimit, expandGlobs, type GlobbedUrl, partsOf, withFileName, withQuery } from './url.ts'

/** The version whose bytes onwire's are compared with. */
export const curlVersion = '8.23.0'

export interface CurlRequest {
  place: Location
  method: string
  /** Without a login or a fragment. */
  url: ShellText
  /** As it was given, but for its patterns. */
  written: ShellText
  version: string | undefined
  headers: CurlHeader[]
  /** The User-Agent and Accept that curl adds, unless an option has replaced or removed them. */
  defaults: CurlHeader[]
  /** In lower case, the names for which curl adds no header of its own. */
  mentioned: ReadonlySet<string>
  /** The value of its -T. */
  upload: ShellText | undefined
  /** The rank of its URL among those of the command, and what the URL's patterns stand for. */
  urlIndex: number
  matches: readonly ShellText[]
  /** To be joined with nothing between them. */
  body: BodySegment[] | undefined
  /** The same body, if it is multipart/form-data. */
  parts: CurlFormPart[] | undefined
  login: CurlLogin | undefined
  directives: CurlDirective[]
  /** Where curl would save the response. */
  output: ShellWord | undefined
}

interface Context extends FileSource {
  notes: Note[]
  stdin: ShellInput | undefined
}

function targetOf(
  url: UrlParts,
  upload: ParsedOption | undefined,
  options: readonly ParsedOption[],
  context: Context,
): ShellText {
  const stated = lastOption(options, 'request-target')
  if (stated?.text.startsWith('/')) return stated.text
  if (stated)
    throw syntaxError('a target that is no path is not supported', stated.place, 'write a literal request')
  const isNamed = upload && (url.scheme !== '' || splitQuery(url.rest)[0] !== '')
  const target = isNamed ? withFileName(url.rest, upload.text) : url.rest
  const moved = lastOption(options, 'get') ? named(options, /^(data|json)/) : []
  const added = dataOf(moved.length > 0 ? moved : named(options, /^url-query$/), context.stdin)
    .map((piece) => contentOf(piece, context))
    .join('')
  return encodeUnsafe(withQuery(target, added))
}

function requestOf(
  word: ShellWord & Pick<CurlRequest, 'urlIndex' | 'matches'>,
  upload: ParsedOption | undefined,
  options: readonly ParsedOption[],
  context: Context,
): CurlRequest {
  const { notes, stdin } = context
  const { place, urlIndex, matches } = word
  const url = partsOf(
    word,
    lastOption(options, 'proto-default')?.text ?? 'http',
    Boolean(lastOption(options, 'path-as-is')),
  )
  const data = lastOption(options, 'get') ? [] : named(options, /^(data|json)/)
  const fields = named(options, /^form(-string)?$/)
  const head = lastOption(options, 'head')
  const [, rival] = [data[0], fields[0], upload, head].filter(Boolean)
  if (rival) throw syntaxError('curl takes only one of -d, -F, -T and -I', rival.place, 'keep one')

  const { headers, mentioned } = writtenHeaders(options, context)
  const imply = (header: CurlHeader): void => {
    if (!mentioned.has(header.name.toLowerCase())) headers.push(header)
    mentioned.add(header.name.toLowerCase())
  }
  impliedHeaders(options, notes).forEach(imply)
  let body: CurlRequest['body']
  let parts: CurlRequest['parts']
  if (upload) body = [fileOrStdin(upload.text, upload.place, stdin)]
  else if (data.length > 0) {
    body = dataOf(data, stdin)
    imply({ name: 'Content-Type', text: 'application/x-www-form-urlencoded', place, source: '--data' })
  } else if (fields.length > 0) {
    const boundary = newBoundary()
    const at = headers.findIndex(({ name }) => /^content-type$/i.test(name))
    const [type] = cut(at < 0 ? 'multipart/form-data' : (headers.splice(at, 1)[0]?.text ?? ''), '; boundary=')
    headers.push({ name: 'Content-Type', text: `${type}; boundary=${boundary}`, place, source: '--form' })
    const all = fields.map((field) => partOf(field, stdin, type, Boolean(lastOption(options, 'form-escape'))))
    body = multipart(all, boundary, place)
    if (type === 'multipart/form-data') parts = all
  }

  // One variable for both the user and the password: the Authorization shorthand encodes it.
  const user = lastOption(options, 'user')
  if (
    user &&
    isPlaceholder(user.text) &&
    !lastOption(options, 'digest', 'anyauth', 'ntlm', 'negotiate', 'aws-sigv4')
  )
    imply({ name: 'Authorization', text: `Basic ${user.text}`, place: user.place })
  for (const { text, place } of headers) {
    if (/[\r\n\0]/.test(text) || !isText(text))
      throw syntaxError(
        'this header has a line break, or bytes that are not UTF-8',
        place,
        'write a literal request',
      )
  }
  const directives = directivesOf(options, url, notes)
  if (
    (mentioned.has('user-agent') || lastOption(options, 'user-agent')) &&
    !headers.some(({ name }) => /^user-agent$/i.test(name))
  )
    directives.push({ name: 'no-user-agent' })
  const stated = lastOption(options, 'request')
  if (stated && !isToken(stated.text))
    throw syntaxError('this is not a method', stated.place, 'write it out, as in -X PUT')
  const defaults = [
    ...(lastOption(options, 'user-agent') ? [] : [{ name: 'User-Agent', text: `curl/${curlVersion}` }]),
    { name: 'Accept', text: '*/*' },
  ].flatMap((header) =>
    mentioned.has(header.name.toLowerCase()) ? [] : { ...header, place, source: 'curl' },
  )
  return {
    place,
    written: word.text,
    urlIndex,
    matches,
    upload: upload?.text,
    defaults,
    mentioned,
    headers,
    body,
    parts,
    directives,
    method: stated?.text ?? (head ? 'HEAD' : upload ? 'PUT' : body ? 'POST' : 'GET'),
    url: `${url.scheme && `${url.scheme}://`}${url.authority}${targetOf(url, upload, options, context)}`,
    version: lastOption(options, 'http1.0', 'http1.1')?.name === 'http1.0' ? 'HTTP/1.0' : undefined,
    login: mentioned.has('authorization') ? undefined : loginOf(options, url),
    output: lastOption(options, 'output'),
  }
}

/** One for each URL. What is left out is added to `notes`. */
export function requestsOf(
  command: Command,
  notes: Note[],
  source: FileSource = currentFolder,
): CurlRequest[] {
  const groups = readOptions(command.words.slice(1))
  for (const { name, support, negated, place } of groups.flat()) {
    if (name === 'config')
      throw syntaxError('a config file of curl is not read', place, 'put its options in the command')
    if (name === 'location-trusted')
      notes.push(warning('credentials will not follow a redirect to another host', place))
    if (support === 'other') notes.push(warning(`--${negated ? 'no-' : ''}${name} is left out`, place))
  }
  return requestsOfOptions(groups, command, notes, source)
}

/** The same, for a caller that has read the options and knows which of them it honours. */
export function requestsOfOptions(
  groups: readonly (readonly ParsedOption[])[],
  { words, stdin }: Command,
  notes: Note[],
  { folder, files }: FileSource = currentFolder,
): CurlRequest[] {
  let count = 0
  const limit = new ExpansionLimit(words[0]?.place)
  return groups.flatMap((options) => {
    const urls = named(options, /^url$/)
    const uploads = named(options, /^upload-file$/)
    if (urls.length === 0)
      throw syntaxError(
        'this curl command has no URL',
        words[0]?.place ?? { file: '' },
        'end each line that goes on with \\',
      )
    // Each request searches these many times over.
    const shared = options.filter(({ name }) => name !== 'url')
    const isLiteral = lastOption(shared, 'globoff')
    const globbed = <Word extends ShellWord>(word: Word): (Word & GlobbedUrl)[] =>
      (isLiteral ? [{ matches: [] }] : expandGlobs(word, notes)).map((each) => ({ ...word, ...each }))
    const targets = urls.flatMap((url, urlIndex) => {
      const given = uploads[urlIndex]
      return (given?.text ? globbed(given) : [undefined]).flatMap((upload) =>
        globbed(url).map((word) => {
          limitRequests(++count, url.place)
          return { word: { ...word, urlIndex }, upload }
        }),
      )
    })
    limit.add(
      targets.map(({ word }) => word),
      stdin ? [...shared, stdin] : shared,
    )
    const output = lastOption(shared, 'output')
    const read = shared.filter((option) => option.name !== 'output' || option === output)
    return targets.map(({ word, upload }) => requestOf(word, upload, read, { folder, files, notes, stdin }))
  })
}

/** What a collection cannot keep of the command. */
export function lossesOf({ output, login }: CurlRequest): Note[] {
  const asked = 'curl would ask for the password: it became the variable password'
  return [
    ...(login?.askedAt ? [warning(asked, login.askedAt, 'define it, or write -u USER:PASSWORD')] : []),
    ...(output ? [warning('--output is left out', output.place, 'write >> FILE below the request')] : []),
  ]
}

/** Each once, in the order of their places: a command with many URLs says the same of each. */
export function uniqueNotes(notes: readonly Note[]): Note[] {
  const byText = new Map(notes.map((note) => [JSON.stringify(note), note]))
  return [...byText.values()].sort((a, b) => (a.place?.line ?? 0) - (b.place?.line ?? 0))
}
