// The subjects and operators of checks: where they stand in a line, and what they mean.
import type { Subject } from '../../collection/syntax/assertions.ts'
import type { Range, SyntaxNode } from '../../collection/syntax/document.ts'
import { maskVariables } from '../../collection/syntax/lines.ts'

export const subjectHelp: Record<Subject['kind'], string> = {
  status: 'The status code of the final response. == and in also take a class, such as 2xx.',
  protocol: 'HTTP/1.1, HTTP/2 or HTTP/3.',
  url: 'The URL that gave the final response, after any redirects.',
  redirects: 'How many redirects were followed.',
  header: 'header.NAME is a header of the response. Repeated ones are joined with commas.',
  cookie:
    'cookie.NAME is the value that the response sets, and cookie.NAME.ATTRIBUTE one such as HttpOnly or Max-Age.',
  body: 'The body as text, or with a JSONPath or XPath a part of it. The path may hold {{variables}}.',
  timing: 'Milliseconds spent in a phase. The value may have a unit, as in 2s.',
  tls: 'The TLS version, or the whole days until a certificate of the server expires.',
}

const ordered = 'Numbers, times and versions compare as such.'

export const operatorHelp: ReadonlyMap<string, string> = new Map([
  ['each', 'Makes the check on every item of a list, or every match of a path.'],
  ['==', 'Equals the value. Lists and objects compare by content, and times as times.'],
  ['!=', 'Is there, is of the same kind as the value, and differs from it.'],
  ['<', `Is less, or earlier. ${ordered}`],
  ['<=', `Is at most the value. ${ordered}`],
  ['>', `Is greater, or later. ${ordered}`],
  ['>=', `Is at least the value. ${ordered}`],
  ['contains', 'Has this text, item or key. An object need only have the members that are given.'],
  ['!contains', 'Is there, and lacks this text, item or key.'],
  ['in', 'Equals an item of the list, as in [200, 201].'],
  ['!in', 'Is there, and equals no item of the list.'],
  ['startsWith', 'Starts with this text.'],
  ['endsWith', 'Ends with this text.'],
  ['matches', 'Matches a regular expression, as in /^ab+c$/i.'],
  ['!matches', 'Is there, and does not match the regular expression.'],
  ['exists', 'Is there, even as null.'],
  ['!exists', 'Is missing.'],
  ['isType', 'Is a string, number, integer, boolean, array, object or null.'],
  [
    'matchesSchema',
    'Is valid under a JSON Schema: inline, in a file, or at a #/pointer in an OpenAPI document.',
  ],
])

export interface CheckWord {
  kind: 'subject' | 'operator'
  text: string
  help: string
  range: Range
}

/** It reads half-typed lines too, which the parser refuses. */
export function checkWordsOf(node: SyntaxNode): CheckWord[] {
  const [name, value] = node.kind === 'directive' ? node.tokens : []
  const directive = name?.text.toLowerCase() ?? ''
  if (!value || !/^(expect|warn|if|capture)$/.test(directive)) return []
  let masked = maskVariables(value.text)
  for (const nested of [/"[^"]*"|'[^']*'/g, ...Array<RegExp>(4).fill(/\[[^[\]]*\]|\([^()]*\)/g)])
    masked = masked.replace(nested, (part) => `.${'x'.repeat(part.length - 1)}`)
  const start = directive === 'capture' ? '[^=]*=\\s*' : '(?:(?<each>each)\\s+)?'
  const parts = new RegExp(
    String.raw`^${start}(?<subject>[^\s=!<>]+)\s*(?<operator>[=!<>]=|[<>]|!?[a-zA-Z]+)?`,
    'd',
  )
  const { line, column } = value.range.start
  return Object.entries(parts.exec(masked)?.indices?.groups ?? {}).flatMap(([part, span]): CheckWord[] => {
    if (!span || (part === 'subject' && directive === 'if')) return []
    const text = value.text.slice(...span)
    const kind = part === 'subject' ? part : 'operator'
    const help =
      kind === 'subject'
        ? Object.entries(subjectHelp).find(([key]) => key === /^\w*/.exec(text)?.[0])?.[1]
        : operatorHelp.get(text)
    const range = { start: { line, column: column + span[0] }, end: { line, column: column + span[1] } }
    return help ? [{ kind, text, help, range }] : []
  })
}
