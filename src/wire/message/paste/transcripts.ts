// A request as tools and people show it, turned back into a request file. Text holds one byte per character.
import { advice, setting } from '../../../core/advice.ts'
import type { Note } from '../../../core/events.ts'
import { toByteString } from '../../../core/fields.ts'
import { MASK } from '../../../core/secret.ts'

export interface Paste {
  /** What it was read as. */
  kind: string
  text: string
  /** The text has the very bytes of the request, line ends included. */
  isExact?: boolean
  /** Whether it went over TLS, if the paste tells. */
  secure?: boolean
  /** What the paste lacks. */
  warnings?: Pick<Note, 'message' | 'hint'>[]
}

const requestLine = /^[A-Z][A-Z-]* \S+ HTTP\/\d(\.\d)?[ \t]*$/
const linesOf = (text: string): string[] => text.split(/\r*\n/)
const secondRequest = { message: 'only the first request in it is sent' }

function masking(text: string): NonNullable<Paste['warnings']> {
  if (!text.includes(MASK)) return []
  return [
    {
      message: `it holds ${MASK} in place of a credential`,
      hint: advice`print it again with ${setting('show-secrets')}`,
    },
  ]
}

/** DevTools puts a value after its name, or on the line below. */
function fromPseudoHeaders(all: readonly string[]): Paste | undefined {
  const start = all.findIndex((line) => /^\s*:(authority|method|path|scheme)\b/.test(line))
  if (start < 0 || all.slice(0, start).some((line) => !/^\s*(Request Headers|Raw)?\s*$/i.test(line)))
    return undefined
  const lines = all.slice(start)
  const isStacked = /^\s*:\w+:?\s*$/.test(lines[0] ?? '')
  const fields: [string, string][] = []
  let at = 0
  for (; at < lines.length && lines[at]?.trim(); at++) {
    const [, name, value = ''] = /^[ \t]*(:?[^\s:]+)(?::|\t|$)[ \t]*(.*)$/s.exec(lines[at] ?? '') ?? []
    if (!name) return undefined
    fields.push([name, isStacked && value === '' ? (lines[++at] ?? '').replace(/^[ \t]+/, '') : value])
  }
  const pseudo = new Map(fields)
  const [method, path, authority] = [':method', ':path', ':authority'].map((name) => pseudo.get(name))
  if (!method || !path) return undefined
  const headers = fields.filter(([name]) => !name.startsWith(':')).map(([name, value]) => `${name}: ${value}`)
  const head = [`${method} ${path} HTTP/2`, ...(authority ? [`host: ${authority}`] : []), ...headers]
  return {
    kind: 'a block of HTTP/2 headers, as DevTools shows them',
    text: [...head, '', ...lines.slice(at + 1)].join('\n'),
    secure: pseudo.has(':scheme') ? pseudo.get(':scheme') === 'https' : undefined,
  }
}

const [arrow, dot, tab, lineFeed] = ['←', '·', '→', '␊'].map(toByteString) as [string, string, string, string]

/** Undoes what --print-request adds to a line. Its marks for tabs and spaces appear only on a terminal. */
function unmarked(line: string, inHead: boolean): string {
  const mark = inHead ? line.indexOf(`  ${arrow} `) : line.lastIndexOf(`  ${arrow} `)
  let text =
    mark >= 0 && (inHead || line.startsWith('U+', mark + arrow.length + 3)) ? line.slice(0, mark) : line
  if (text.endsWith(lineFeed)) text = text.slice(0, -lineFeed.length)
  if (!inHead) return text
  let spaces = ''
  for (; text.endsWith(dot); text = text.slice(0, -dot.length)) spaces += ' '
  return text.replaceAll(tab, '\t') + spaces
}

function fromQuotedLines(text: string): Paste | undefined {
  // curl's progress meter runs into its first line.
  const lines = linesOf(text).map((line) => line.replace(/^.*\r/s, '').replace(/^[ \d:.kMG-]*(?=[>*])/, ''))
  const starts = (line: string): boolean => {
    const content = line.slice(2)
    return (
      line.startsWith('> ') &&
      (content.startsWith(':method: ') || (requestLine.test(content) && !content.startsWith('CONNECT ')))
    )
  }
  const start = lines.findIndex(starts)
  if (start < 0) return undefined
  const end = lines.findIndex((line, at) => at > start && !/^(>( |$)|\* )/.test(line))
  const block = lines.slice(start, end < 0 ? undefined : end).filter((line) => line.startsWith('>'))
  const quoted = block.map((line) => line.slice(2))
  const blank = quoted.findIndex((line) => line.trim() === '')
  const head = (blank < 0 ? quoted : quoted.slice(0, blank)).map((line) => unmarked(line, true))
  const after = blank < 0 ? [] : quoted.slice(blank + 1)
  const body =
    after[0] !== undefined && starts(`> ${after[0]}`) ? [] : after.map((line) => unmarked(line, false))
  const warnings = masking(quoted.join('\n'))
  if (/^\[[\d.]+ \w+ (of binary data|in all)\]$/.test(body.at(-1) ?? '')) body.length = 0
  if (lines.slice(start + head.length + body.length).some(starts)) warnings.push(secondRequest)
  const rebuilt = [...head, '', ...body]
  const above = lines.slice(0, start).join('\n')
  const isConnected = /^\* +(Connected to|Trying)/m.test(above)
  return {
    secure: isConnected ? /^\* +(SSL connection|TLSv|ALPN|schannel)/m.test(above) : undefined,
    text: rebuilt.join('\n'),
    ...fromPseudoHeaders(rebuilt),
    kind: 'the > lines of curl -v or --print-request',
    warnings,
  }
}

function fromHexdump(text: string): Paste | undefined {
  let isSent = true
  let bytes = ''
  const warnings: Paste['warnings'] = []
  for (const line of linesOf(text)) {
    const direction = /^ *[\d.]+ ms ([<>]) /.exec(line)?.[1]
    if (direction === '>' && !isSent && bytes !== '' && !/^expect:/im.test(bytes)) {
      warnings.push(secondRequest)
      break
    }
    if (direction) isSent = direction === '>'
    const hex = /^ *[\da-f]{8} ((?: {1,2}[\da-f]{2}){1,16}) +\|/.exec(line)?.[1]
    if (hex && isSent) bytes += Buffer.from(hex.replaceAll(' ', ''), 'hex').toString('latin1')
  }
  if (!/^\S+ \S+ HTTP\/1/.test(bytes)) return undefined
  return { kind: 'a hex dump', text: bytes, isExact: true, warnings: [...masking(bytes), ...warnings] }
}

const escapes: Record<string, string> = {
  r: '\r',
  n: '\n',
  t: '\t',
  '\\': '\\',
  '"': '"',
  "'": "'",
  '/': '/',
}

function unescaped(text: string): string {
  return text.replace(
    /(?:\\u[\da-f]{4})+|\\(?:x([\da-f]{2})|(.))/gis,
    (found, hex?: string, letter?: string) => {
      if (hex) return String.fromCharCode(Number.parseInt(hex, 16))
      return letter === undefined
        ? toByteString(JSON.parse(`"${found.toLowerCase()}"`))
        : (escapes[letter] ?? found)
    },
  )
}

/** Such as Python's `send: b'GET / HTTP/1.1\r\n…'`, or a string in a line of JSON. */
function fromLogLine(text: string): Paste | undefined {
  const found = /(["']?)\b([A-Z]{3,20} [^\s]{1,8192} HTTP\/\d(?:\.\d)?(?:\\r)?\\n.*)/.exec(text)
  if (!found) return undefined
  const [, quote, rest = ''] = found
  let end = quote ? 0 : rest.length
  while (end < rest.length && rest[end] !== quote) end += rest[end] === '\\' ? 2 : 1
  // Python logs the body on a line of its own.
  const body = /^\r?\nsend: b(["'])(.*)\1\r?$/m.exec(text.slice(found.index + found[0].length))
  const written = rest.slice(0, end) + (body?.index === 0 ? body[2] : '')
  return {
    kind: 'a log line with \\r\\n escapes',
    text: unescaped(written),
    isExact: /\\r\\n\\r\\n/.test(written),
  }
}

/** Indented, or in a Markdown fence. What stands around it is prose. */
function fromTicket(text: string): Paste | undefined {
  const lines = linesOf(text)
  const indentOf = (line: string): string => /^(?:[ \t]|\xc2\xa0)*/.exec(line)?.[0] ?? ''
  const start = lines.findIndex((line) => requestLine.test(line.slice(indentOf(line).length)))
  if (start < 0) return undefined
  const indent = indentOf(lines[start] ?? '')
  const isFence = (line = ''): boolean => /^\s*(```|~~~)/.test(line)
  if (indent === '' && !isFence(lines[start - 1])) return undefined
  const isOutside = (line: string): boolean =>
    isFence(line) || (!line.startsWith(indent) && line.trim() !== '')
  const end = lines.findIndex((line, at) => at > start && isOutside(line))
  // Only the request line is indented: somebody means that.
  if (end === start + 1 && !isFence(lines[end])) return undefined
  const block = lines.slice(start, end < 0 ? undefined : end).map((line) => line.slice(indent.length))
  while (block.at(-1)?.trim() === '') block.pop()
  // Blank lines keep each line's number.
  return {
    kind: indent ? 'an indented request' : 'a request in a code fence',
    text: `${'\n'.repeat(start)}${block.join('\n')}\n`,
  }
}

export function readTranscript(text: string, readsEscapes: boolean): Paste | undefined {
  return (
    fromHexdump(text) ??
    fromQuotedLines(text) ??
    fromPseudoHeaders(linesOf(text)) ??
    fromTicket(text) ??
    (readsEscapes ? fromLogLine(text) : undefined)
  )
}
