// A body that is declared JSON and is not.
import { unlessThrown } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { isJson } from '../query/json-value.ts'
import { readInclude } from '../request/body.ts'
import type { Step } from '../syntax/directives.ts'
import type { SourceText } from '../syntax/document.ts'
import { linesOf } from '../syntax/lines.ts'
import { type Reference, referencesIn } from '../syntax/template.ts'
import { jsonFault } from '../variables/json-file.ts'
import { isGraphql } from '../verdict.ts'
import { fixedPath } from './uses.ts'

/** Undefined if only a run can tell: the body mixes files and lines, or its file is not at hand. */
function linesOfBody({ entry: { body }, collection }: Step): SourceText[] | undefined {
  const [first] = body
  if (body.every((part) => part.kind === 'line')) return body.map(({ line }) => line)
  if (body.length > 1 || first?.kind !== 'file' || first.filter) return undefined
  const { files } = collection
  const file = fixedPath(first.path, collection)
  if (!file || files.kindOf(file) !== 'file') return undefined
  return unlessThrown(() => linesOf(readInclude(first, file, files).text, file))
}

/** Undefined if there is nothing to look into. */
export function jsonBodyNotes(step: Step): Promise<Note[]> | undefined {
  const { entry } = step
  const header = (wanted: string): string | undefined =>
    entry.headers.concat(entry.sharedHeaders ?? []).find(({ name }) => name.toLowerCase() === wanted)?.value
      .text
  if (!/^[^;]*[/+]json\s*(;|$)/i.test(header('content-type') ?? '') || header('content-encoding'))
    return undefined
  if (entry.kind || entry.error || entry.method === 'WEBSOCKET' || isGraphql(entry)) return undefined
  const lines = linesOfBody(step) ?? []
  const [first] = lines
  if (!first) return undefined
  const gap = entry.curl || entry.hasExactBody ? '' : '\n'
  const written = lines.map(({ text }) => text).join(gap)
  const isExpanded = entry.body.every((part) => part.kind === 'line' || part.expand)
  const references = isExpanded ? referencesIn({ text: written, place: first.place }) : []
  // Digits are good JSON both inside a string and as a value.
  let text = ''
  for (const { offset, source } of references)
    text += written.slice(text.length, offset) + '1'.repeat(source.length)
  text += written.slice(text.length)
  return isJson(text) ? undefined : notesOn(text, references, lines)
}

async function notesOn(text: string, references: Reference[], lines: SourceText[]): Promise<Note[]> {
  const fault = await jsonFault(text)
  // A variable that stands where no value can may hold keys or punctuation.
  if (
    !fault ||
    references.some(({ offset, source }) => offset <= fault.offset && fault.offset < offset + source.length)
  )
    return []
  const line = text.slice(0, fault.offset).split('\n').length
  const { place } = (lines[line - 1] ?? lines[0]) as SourceText
  return [
    {
      level: 'warning',
      code: 'body-not-json',
      message: `the body is declared JSON, and is not: ${fault.problem}`,
      place: { file: place.file, line: place.line },
      hint: 'correct the body, or its Content-Type',
    },
  ]
}
