// The bodies that -d, its relatives and -F describe.

import { isAbsolute, join } from 'node:path'
import type { EscapeContext } from '../../../collection/syntax/document.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import { type Location, placed } from '../../../core/errors.ts'
import { diskFiles, type Files } from '../../../core/host.ts'
import { limits } from '../../../core/limits.ts'
import { hasPlaceholder } from '../../../core/placeholder.ts'
import type { Body } from '../../../wire/message/request.ts'
import { filePart } from '../../../wire/transport/body-source.ts'
import type { ParsedOption } from './options.ts'
import { cut, formEncoded, type ShellText, withBraces } from './shell-text.ts'
import type { ShellInput } from './source.ts'

/** What curl does to a file: `-d` drops its line breaks, and `--data-urlencode` encodes it. */
type FileFilter = 'one-line' | 'form-encode'

export interface BodySegment extends ShellInput {
  filter?: FileFilter
  /** By default the request's Content-Type decides. */
  setting?: EscapeContext
}

export interface CurlFormPart {
  headers: [name: string, value: ShellText][]
  content: BodySegment
}

export function filtered(bytes: ShellText, filter: FileFilter | undefined): ShellText {
  if (filter === 'form-encode') return formEncoded(bytes)
  return filter === 'one-line' ? bytes.replace(/[\r\n\0]/g, '') : bytes
}

/** Where the files that a command names are read. */
export interface FileSource {
  /** Relative paths start here. */
  folder: string
  files: Files
}

export const currentFolder: FileSource = { folder: '.', files: diskFiles }

/** A piece's text, or the content of its file. */
export function contentOf(
  { text, place, isFile, filter }: BodySegment,
  { folder, files }: FileSource = currentFolder,
): ShellText {
  if (!isFile) return text
  if (hasPlaceholder(text))
    throw syntaxError('this file is needed now, but its path has a variable', place, 'write it out')
  const path = withBraces(text)
  try {
    const kind = { what: 'the file', maxBytes: limits.collectionFileBytes }
    return filtered(files.read(isAbsolute(path) ? path : join(folder, path), kind).toString('latin1'), filter)
  } catch (error) {
    throw placed(error, place)
  }
}

/** A file that is sent as it is stays on disk, to be streamed. */
export function bodyOf(segments: readonly BodySegment[]): Body {
  return segments.map((segment) =>
    segment.isFile && !segment.filter
      ? filePart(withBraces(segment.text))
      : Buffer.from(contentOf(segment), 'latin1'),
  )
}

export function fileOrStdin(
  path: ShellText,
  place: Location,
  stdin: ShellInput | undefined,
  filter?: FileFilter,
): BodySegment {
  if (path === '') throw syntaxError('the name of the file is missing', place, 'write it after the @')
  if (path !== '-' && path !== '/dev/stdin') return { text: path, place, isFile: true, filter }
  if (!stdin)
    throw syntaxError(
      'this reads stdin, which is not in the command',
      place,
      'name a file, or use a here-document',
    )
  return stdin.isFile ? { ...stdin, filter } : { ...stdin, text: filtered(stdin.text, filter) }
}

function encodedPieces({ text, place }: ParsedOption, stdin: ShellInput | undefined): BodySegment[] {
  const sigil = text.includes('=') ? '=' : '@'
  const [name, content] = cut(text, sigil)
  if (content === undefined) return [{ text: formEncoded(text), place }]
  return [
    { text: name && `${name}=`, place },
    sigil === '=' ? { text: formEncoded(content), place } : fileOrStdin(content, place, stdin, 'form-encode'),
  ]
}

function piecesOfOption(option: ParsedOption, stdin: ShellInput | undefined): BodySegment[] {
  const { name, text, place } = option
  if (name === 'url-query' && text.startsWith('+')) return [{ text: text.slice(1), place }]
  if (name === 'data-urlencode' || name === 'url-query') return encodedPieces(option, stdin)
  if (name === 'data-raw' || !text.startsWith('@')) return [{ text, place }]
  return [fileOrStdin(text.slice(1), place, stdin, /^data(-ascii)?$/.test(name) ? 'one-line' : undefined)]
}

/** Joined by "&", except for --json. Neighbouring texts become one. */
export function dataOf(options: readonly ParsedOption[], stdin: ShellInput | undefined): BodySegment[] {
  const pieces: BodySegment[] = []
  for (const option of options) {
    const joint = pieces.length > 0 && option.name !== 'json' ? '&' : ''
    for (const piece of [
      { text: joint, place: option.place },
      ...piecesOfOption(option, stdin),
    ] as BodySegment[]) {
      const previous = pieces.at(-1)
      if (previous && !previous.isFile && !piece.isFile) previous.text += piece.text
      else if (piece.text !== '') pieces.push({ ...piece })
    }
  }
  return pieces
}

/** The only extensions that curl knows. */
const types = new Map([
  ...['gif', 'jpeg', 'png'].map((name) => [name, `image/${name}`] as const),
  ...Object.entries({ jpg: 'image/jpeg', svg: 'image/svg+xml', txt: 'text/plain', htm: 'text/html' }),
  ...Object.entries({ html: 'text/html', pdf: 'application/pdf', xml: 'application/xml' }),
])
const typeOf = (name = ''): string | undefined => types.get(/\.(\w+)$/.exec(name)?.[1]?.toLowerCase() ?? '')

export function baseName(path: ShellText): ShellText {
  return path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1)
}

/** A value of -F, in quotes or up to a semicolon, and what follows that semicolon. */
function field(text: ShellText): [value: ShellText, rest: ShellText | undefined] {
  const [whole, inside] = /^[ \t]*"([^"\\]*(?:\\.[^"\\]*)*)"/s.exec(text) ?? []
  const [value, rest] = cut(text.slice(whole?.length), ';')
  return [inside?.replace(/\\(["\\])/g, '$1') ?? value.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, ''), rest]
}

export function partOf(
  { name: option, text, place }: ParsedOption,
  stdin: ShellInput | undefined,
  bodyType: ShellText,
  usesBackslashes: boolean = false,
): CurlFormPart {
  const quoted = (name: ShellText): ShellText =>
    `"${usesBackslashes ? name.replace(/["\\]/g, '\\$&') : name.replace(/["\r\n]/g, encodeURIComponent)}"`
  const [name, written] = cut(text, '=')
  if (written === undefined) throw syntaxError(`--${option} has no "="`, place, 'write it as name=value')
  const isPlain = option === 'form-string'
  const sigil = isPlain ? '' : (/^[@<]/.exec(written)?.[0] ?? '')
  if (!isPlain && /^\(|^@[^";]*,/.test(written))
    throw syntaxError('parts inside a part are not supported', place, 'give each its own -F')
  let [value, rest] = isPlain ? [written, undefined] : field(written.slice(sigil.length))
  let filename = sigil === '@' ? baseName(value) : undefined
  let type: ShellText | undefined
  const extra: CurlFormPart['headers'] = []
  while (rest) {
    const [whole = '', key] = /^\s*(type|filename|headers|encoder)=/i.exec(rest) ?? []
    const [setting, after] = field(rest.slice(whole.length))
    const [header, content] = cut(setting, ':')
    const space = /^\s*/.exec(rest)?.[0]
    rest = after
    if (key === 'type') type = setting
    else if (key === 'filename') filename = setting
    else if (key === 'headers' && content !== undefined) extra.push([header, content.trimStart()])
    else if (!key && type) type += `;${space}${setting}`
    else
      throw syntaxError(
        'what follows the ; in this field is not supported',
        place,
        'for text, use --form-string',
      )
  }
  const guess = typeOf(filename) ?? (sigil ? typeOf(value) : undefined)
  if (filename === undefined) type ??= guess === 'text/plain' ? undefined : guess
  else type ??= guess ?? (sigil ? 'application/octet-stream' : undefined)
  const names =
    (name ? `; name=${quoted(name)}` : '') + (filename === undefined ? '' : `; filename=${quoted(filename)}`)
  const headers: CurlFormPart['headers'] = [
    ['Content-Disposition', (/^multipart\/form-data/i.test(bodyType) ? 'form-data' : 'attachment') + names],
  ]
  if (type && !extra.some(([each]) => /^content-type$/i.test(each))) headers.push(['Content-Type', type])
  const setting = /json/i.test(type ?? '') ? 'json' : 'text'
  const content = sigil ? fileOrStdin(value, place, stdin) : { text: value, place }
  return { headers: [...headers, ...extra], content: { ...content, setting } }
}

export function multipart(parts: readonly CurlFormPart[], boundary: string, place: Location): BodySegment[] {
  const frame = (text: ShellText): BodySegment => ({ text, place, setting: 'header' })
  return [
    ...parts.flatMap(({ headers, content }) => [
      frame(`--${boundary}\r\n${headers.map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n`),
      content,
      frame('\r\n'),
    ]),
    frame(`--${boundary}--\r\n`),
  ]
}

export function newBoundary(): string {
  return `------------------------${crypto.getRandomValues(Buffer.alloc(11)).toString('hex')}`
}

const stdinForms: [name: RegExp, text: RegExp][] = [
  [/^(data(-ascii|-binary)?|json|header)$/, /^@(-|\/dev\/stdin)$/],
  [/^(data-urlencode|url-query)$/, /^[^=@]*@(-|\/dev\/stdin)$/],
  [/^form$/, /^[^=]*=[@<](-|\/dev\/stdin)(;|$)/],
  [/^url$/, /^@-$/],
  [/^upload-file$/, /^(-|\/dev\/stdin)$/],
]

export function readsStdin({ name, text }: ParsedOption): boolean {
  return stdinForms.some(([names, texts]) => names.test(name) && texts.test(text))
}
