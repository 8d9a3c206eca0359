// Joins expanded text. Data is escaped last, when it is known where in the request it stands.
import { OnwireError } from '../../core/errors.ts'
import { isJson } from '../query/json-value.ts'
import type { EscapeContext } from '../syntax/document.ts'
import type { Reference } from '../syntax/template.ts'

export interface Piece {
  text: string
  /** It came from a response, a data row, a prompt, a script or a command, and not from the author. */
  data?: boolean
  /** It is not to be escaped: the author said `| raw`, or it already is. */
  verbatim?: boolean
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
  return ({ text, data, verbatim }) => {
    if (data && !verbatim) {
      if (!inString) return isJson(text) ? text : JSON.stringify(text)
      // After a lone backslash, as in "C:\{{x}}", the data's own escapes would be read one off.
      const closing = escaped ? '\\' : ''
      escaped = false
      return closing + JSON.stringify(text).slice(1, -1)
    }
    for (let at = 0; at < text.length; at++) {
      if (escaped) escaped = false
      else if (text[at] === '"') inString = !inString
      else if (text[at] === '\\') escaped = inString
      else if (text[at] === '\n') inString = false
    }
    return text
  }
}

function urlEscaper(): Escaper {
  let start = ''
  let pastHost = false
  const escapeData = (text: string, next: Piece | undefined): string => {
    if (pastHost) return /^\.\.?$/.test(text) ? text.replaceAll('.', '%2E') : percentEncode(text)
    if (start === '') return text
    // {{origin}}{{location}}: the host is complete, and the data is a whole path.
    const endsHost = !start.endsWith('/') && text.startsWith('/') && /^($|[/?&#])/.test(next?.text ?? '')
    return endsHost ? text : percentEncode(text).replace(/%(3A|5B|5D)/g, decodeURIComponent)
  }
  return (piece, next) => {
    const text = piece.data && !piece.verbatim ? escapeData(piece.text, next) : piece.text
    if (!pastHost) {
      start += text
      pastHost = /[/?#]/.test(start.replace(/^[a-z][a-z\d+.-]*:\/\//i, ''))
    }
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
  form: () => (piece) => (piece.data && !piece.verbatim ? percentEncode(piece.text) : piece.text),
  path: () => confinePath,
  header: () => (piece) => piece.text,
  text: () => (piece) => piece.text,
}

export function join(pieces: readonly Piece[], context: EscapeContext): string {
  const escaper = escapers[context]()
  const inHead = context === 'url' || context === 'header'
  let joined = ''
  for (const [index, piece] of pieces.entries()) {
    const text = escaper(piece, pieces[index + 1])
    if (inHead && piece.from && /[\r\n]/.test(text)) {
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
