// Joins expanded text. Data is escaped last, when it is known where in the request it stands.
import { OnwireError } from '../../core/errors.ts'
import { isJson } from '../query/json-value.ts'
import type { EscapeContext } from '../syntax/document.ts'
import type { Reference } from '../syntax/template.ts'
import type { TypedText } from './typed.ts'

export interface Piece extends TypedText {
  /** It came from a response, a data row, a prompt, a script or a command, and not from the author. */
  data?: boolean
  /** Data that the editors' own syntax carries. They send it as it is, so only what would break out is escaped. */
  carried?: boolean
  /** It is not to be escaped: the author said `| raw`, or it already is. */
  verbatim?: boolean
  /** It is masked, and so is any part that a path takes out of it. */
  secret?: boolean
  /** The reference that brought it in, in the text being expanded. */
  from?: Reference
}

type Escaper = (piece: Piece, next: Piece | undefined) => string

export function percentEncode(text: string): string {
  // The trip through UTF-8 replaces lone surrogates, on which encodeURIComponent throws.
  return encodeURIComponent(Buffer.from(text).toString())
}

function jsonEscaper(): Escaper {
  let [inString, escaped] = [false, false]
  /** The last two characters that are not blank. */
  let tail = ''
  const escapeData = ({ text, carried, type }: Piece): string => {
    // A string that is the whole body holds the JSON to send.
    if (!inString && type === 'string' && !carried && tail !== '') return JSON.stringify(text)
    if (!inString) return isJson(text) || (carried && tail !== '":') ? text : JSON.stringify(text)
    // After a lone backslash, as in "C:\{{x}}", the data's own escapes would be read one off.
    const closing = escaped ? '\\' : ''
    return closing + (carried && isJson(`"${text}"`) ? text : JSON.stringify(text).slice(1, -1))
  }
  return (piece) => {
    const text = piece.data && !piece.verbatim ? escapeData(piece) : piece.text
    for (let at = 0; at < text.length; at++) {
      if (escaped) escaped = false
      else if (text[at] === '"') inString = !inString
      else if (text[at] === '\\') escaped = inString
      else if (text[at] === '\n') inString = false
    }
    const end = text.trimEnd()
    tail = (tail + end.slice(0, -1).trimEnd().slice(-1) + end.slice(-1)).slice(-2)
    return text
  }
}

/** Whether the text so far ends in the value of a `name=value` field. */
function endsInValue(wasInValue: boolean, text: string): boolean {
  const [equals, ampersand] = [text.lastIndexOf('='), text.lastIndexOf('&')]
  return equals === ampersand ? wasInValue : equals > ampersand
}

function formEscaper(): Escaper {
  let inValue = false
  return ({ text, data, carried, verbatim }) => {
    const unsafe = inValue ? /[\r\n&]|%(?![\da-f]{2})/gi : /[\r\n]|%(?![\da-f]{2})/gi
    const sent =
      !data || verbatim ? text : carried ? text.replace(unsafe, percentEncode) : percentEncode(text)
    inValue = endsInValue(inValue, sent)
    return sent
  }
}

function urlEscaper(): Escaper {
  let start = ''
  let [pastHost, inQuery, inValue] = [false, false, false]
  const escapeData = ({ text, carried }: Piece, next = ''): string => {
    const kept = carried ? text.replace(inValue ? /[\r\n&#]/g : /[\r\n]/g, percentEncode) : text
    if (pastHost && carried) return kept
    if (pastHost) return /^\.\.?$/.test(text) ? text.replaceAll('.', '%2E') : percentEncode(text)
    if (start === '' && !(carried && next.startsWith('://'))) return kept
    // {{origin}}{{location}}: the host is complete, and the data is a whole path. After a bare
    // scheme, the author has left the whole host to the value.
    const followsHost = !start.endsWith('/') && (carried ? /^[/?]/ : /^\//).test(text)
    const isWhole = (followsHost || (carried && start.endsWith('://'))) && /^($|[/?&#])/.test(next)
    return isWhole ? kept : percentEncode(text).replace(/%(3A|5B|5D)/g, decodeURIComponent)
  }
  return (piece, next) => {
    const text = piece.data && !piece.verbatim ? escapeData(piece, next?.text) : piece.text
    if (!pastHost) {
      start += text
      pastHost = /[/?#]/.test(start.replace(/^[a-z][a-z\d+.-]*:\/\//i, ''))
    }
    const query = inQuery ? 0 : text.indexOf('?')
    inQuery = query >= 0
    inValue = inQuery && endsInValue(inValue, text.slice(query))
    return text
  }
}

/** A server must not choose which of this machine's files is sent, run or replaced. */
function confinePath({ text, data, verbatim, from }: Piece): string {
  if (!data || verbatim || !/^([\\/]|[a-z]:[\\/])|(^|[\\/])\.\.($|[\\/])|^\.$|\0/i.test(text)) return text
  throw new OnwireError('check-failed', `the value of ${from?.source} is data, and leads out of its folder`, {
    place: from?.place,
    hint: `if that is meant, write {{${from?.expression} | raw}}`,
  })
}

const escapers: Record<EscapeContext, () => Escaper> = {
  url: urlEscaper,
  json: jsonEscaper,
  form: formEscaper,
  path: () => confinePath,
  header: () => (piece) => piece.text,
  'header-lines': () => (piece) => piece.text,
  text: () => (piece) => piece.text,
}

export function join(pieces: readonly Piece[], context: EscapeContext): string {
  // What the author wrote is never escaped.
  const escaper = pieces.some(({ data }) => data) ? escapers[context]() : undefined
  const inHead = context === 'url' || context === 'header'
  let joined = ''
  let next = 1
  for (const piece of pieces) {
    const text = escaper?.(piece, pieces[next++]) ?? piece.text
    if ((inHead || (context === 'header-lines' && piece.data)) && piece.from && /[\r\n]/.test(text)) {
      throw new OnwireError(
        piece.data ? 'check-failed' : 'bad-input',
        `the value of ${piece.from.source} has a line break, which would start a new header`,
        { place: piece.from.place, hint: `write {{%${piece.from.expression}}} to percent-encode it` },
      )
    }
    joined += text
  }
  return joined
}
