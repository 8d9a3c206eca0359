// A file's text after one request's section is renamed, copied or deleted. Every other line stays as it is.
import type { SyntaxNode } from '../collection/syntax/document.ts'
import { requestNamesIn } from '../collection/variables/definitions.ts'
import type { ParsedFile } from '../workspace/workspace.ts'
import type { LineSpan, SourceFile } from './source-file.ts'

export interface SectionOf {
  source: SourceFile
  parsed: ParsedFile
  span: LineSpan
}

interface Line {
  text: string
  kind: SyntaxNode['kind'] | undefined
  /** Other requests depend on it too: a definition, an import, `@env`, or the comment at the top of the file. */
  isShared: boolean
}

const requestIn = (lines: readonly Line[]): number =>
  lines.findIndex(({ kind }) => /^(request-line|curl|run)$/.test(kind ?? ''))

function linesOf({ source, parsed, span }: SectionOf): Line[] {
  const { nodes = [] } =
    parsed.document.sections.find(({ range }) => range.start.line === span.start + 1) ?? {}
  const lines = source
    .textOf(span)
    .split('\n')
    .map((text, index): Line => {
      const number = span.start + index + 1
      const { kind } =
        nodes.findLast(({ range }) => range.start.line <= number && number <= range.end.line) ?? {}
      const isShared =
        kind === 'definition' || kind === 'import' || (kind === 'directive' && /^\W*@env\b/i.test(text))
      return { text, kind, isShared }
    })
  if (lines[0]?.kind === 'separator') return lines
  const request = requestIn(lines)
  const last = lines.findLastIndex(
    ({ isShared, text }, at) => at < request && (isShared || text.trim() === ''),
  )
  for (const line of lines.slice(0, last + 1))
    line.isShared ||= line.kind === 'comment' || line.kind === undefined
  return lines
}

const textsOf = (lines: readonly Line[]): string[] => lines.map(({ text }) => text)

export function renamed(section: SectionOf, title: string): string {
  const { source, span } = section
  const lines = linesOf(section)
  if (lines[0]?.kind === 'separator')
    return source.replaced({ start: span.start, end: span.start + 1 }, `### ${title}`)
  const own = lines.findIndex(({ isShared }) => !isShared)
  return source.replaced(span, textsOf(lines).toSpliced(own, 0, `### ${title}`).join('\n'))
}

/** The first of `name`, `name2`, `name3` and so on that is free. */
export function freeName(name: string, gap: string, isTaken: (name: string) => boolean): string {
  let free = name
  for (let count = 2; isTaken(free); count++) free = `${name}${gap}${count}`
  return free
}

/**
 * The copy goes just below, with a title and a `@name` of its own. A definition below the request line is for later
 * requests, so it moves below the copy's, which then sees the same values.
 */
export function duplicated(section: SectionOf, title: string): string {
  const { source, parsed, span } = section
  const { collections } = parsed.suite
  const taken = new Set([
    ...requestNamesIn(collections),
    ...parsed.document.entries.map((each) => each.title),
  ])
  const isTaken = (name: string): boolean => taken.has(name)
  const lines = linesOf(section)
  const later = new Set(lines.slice(requestIn(lines)).filter(({ kind }) => kind === 'definition'))
  const copy = lines
    .filter((line) => later.has(line) || (!line.isShared && line.kind !== 'separator'))
    .map(({ kind, text }) =>
      kind === 'directive'
        ? text.replace(
            /^(\W*@name[\s=]+)(.*\S)/i,
            (_, lead, name) => lead + freeName(`${name}_copy`, '', isTaken),
          )
        : text,
    )
  const heading = `### ${freeName(`${title} copy`, ' ', isTaken)}`
  const original = textsOf(lines.filter((line) => !later.has(line)))
  while (original.at(-1)?.trim() === '') original.pop()
  return source.replaced(span, [...original, '', heading, ...copy].join('\n'))
}

/** What other requests share stays, under a bare ### line, so that it joins no request's body. */
export function deleted(section: SectionOf): string {
  const { source, span } = section
  const lines = linesOf(section)
  const kept = textsOf(lines.filter(({ isShared }) => isShared))
    .join('\n')
    .trimEnd()
  if (kept !== '') return source.replaced(span, lines[0]?.kind === 'separator' ? `###\n${kept}` : kept)
  let { end } = span
  while (end < source.lineCount && source.textOf({ start: end, end: end + 1 }).trim() === '') end++
  return source.replaced({ start: span.start, end }, '')
}
