// What kind of file this is. Every front end asks here, so that they all agree.
import { toUtf8 } from '../core/encoding.ts'
import { KiB } from '../core/limits.ts'
import { capturedIn } from '../wire/message/captured.ts'
import { CollectionFound, compileRequestFile } from '../wire/message/file.ts'
import { stepKinds } from './registries.ts'

/** A literal request is sent byte for byte. A collection is in the dialect of the editors. */
export type FileKind = 'literal' | 'collection' | 'postman'

export interface Intent {
  /** The user has said where it goes, or how to edit its bytes, as one does for a literal request. */
  isSteered?: boolean
}

/** The start of a file is enough. */
export function looksLikePostman(start: string): boolean {
  return (
    /^\s*\{/.test(start) &&
    /"_postman_id"|schema\.(get)?postman\.com|"(item|requests)"\s*:\s*\[\s*\{[^\]]{0,999}"(request|method)"/.test(
      start,
    )
  )
}

/** Such a file can be nothing else that runs. */
export const hasPostmanName = (path: string): boolean => /\.(json|postman_\w+)$/i.test(path)

/** A request line, in the first line that is neither blank nor a comment, rules out every kind of paste. */
export function startsAsRequest(saved: Buffer, file: string): boolean {
  if (capturedIn(saved)) return true
  const start = toUtf8(saved, file).bytes.toString('latin1', 0, 64 * KiB)
  const line = /^(?![ \t]*(?:#|\/\/|$)).*/m.exec(start)?.[0] ?? ''
  // People send malformed lines on purpose.
  if (/^([A-Z]+[ \t]+(\/|\*|https?:)|HTTP\/\d)/.test(line)) return !/ HTTP\/[\d.]+\\[rn]/.test(line)
  return /^(?!curl\s)[\w.!#$%&'*+^`|~-]+[ \t]+\S+[ \t]+HTTP\/[\d.]+[ \t]*$/.test(line)
}

/** A directive or a {{variable}} is enough to tell a collection. */
export function classify(saved: Buffer, file: string, { isSteered }: Intent = {}): FileKind {
  if (capturedIn(saved)) return 'literal'
  let text = ''
  try {
    text = toUtf8(saved, file).bytes.toString('latin1')
    if (looksLikePostman(text)) return 'postman'
    // The first line that is no comment tells a file of curl commands, or of steps that are not HTTP.
    const line = /^[ \t]*(?!#|\/\/)(\S.*)/m.exec(text)?.[1] ?? ''
    if (/^(\/\*|(\$ +)?curl(\.exe)?\s)/i.test(line)) return 'collection'
    if (stepKinds.has(/^(\w+)[ \t]+[^\s/]/.exec(line)?.[1] ?? '') && !/\sHTTP\//i.test(line))
      return 'collection'
    const [first] = compileRequestFile(saved, file).requests
    // The editors add Host and Content-Length. A literal request has its own.
    const lacksHost = first?.headers.every(({ name }) => !/^host$/i.test(name))
    if (lacksHost && !isSteered && /^https?:\/\//i.test(first?.line.target ?? '')) return 'collection'
    const above = text.split('\n', first?.line.line ?? 0)
    const hasDialect =
      above.some((line) => /^\s*(#|\/\/)\s*@\w/.test(line)) ||
      /\{\{\s*[$\w][^{}\n]{0,200}\}\}|^(> \{%|>>!? |<@? \.)/m.test(text)
    return hasDialect ? 'collection' : 'literal'
  } catch (error) {
    // A half-typed line above the first ### does not make a collection a broken literal request.
    return error instanceof CollectionFound || /^###/m.test(text) ? 'collection' : 'literal'
  }
}
