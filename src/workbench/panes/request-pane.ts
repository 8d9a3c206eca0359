// A request's text, to read or to edit, with what `onwire check` says of it.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { adviceOf, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { printableLine } from '../../core/printable.ts'
import { MASK } from '../../core/secret.ts'
import { wrapped } from '../../report/terminal/string-width.ts'
import { type CatalogFile, spanIn } from '../catalog.ts'
import type { Draft } from '../draft.ts'
import { type Area, box, inside } from '../screen/box.ts'
import type { Frame } from '../screen/screen.ts'
import { style } from '../screen/style.ts'
import type { LineSpan } from '../source-file.ts'
import { type Blocks, blocksOf, Pager, patternFor } from '../widgets/pager.ts'
import type { TreeRow } from './tree.ts'

export type Problem = OnwireError | Note

export interface RequestView {
  row: TreeRow | undefined
  /** Set while it is being edited. */
  draft: Draft | undefined
  isUnsaved: boolean
  problems: readonly Problem[]
  redactor: Redactor
  hasFocus: boolean
}

const mostProblemRows = 4

/** By the look of each line, so that it keeps up with typing and with text that does not parse. */
export function highlighted(line: string): string {
  if (line.startsWith('###')) return style.bold(line)
  if (/^\s*(#|\/\/)(?!\s*@)/.test(line)) return style.dim(line)
  return line
    .replace(/^\s*(#|\/\/)\s*@[\w-]+|^@[\w.-]+/, (word) => style.blue(word))
    .replace(/^[A-Z]{3,}(?= \S)|^curl\b/, (method) => style.bold(style.green(method)))
    .replace(/^[\w-]+(?=: )/, (name) => style.cyan(name))
    .replace(/\{\{[^{}]*\}\}/g, (variable) => style.magenta(variable))
}

/** `{{token}}` names a credential, and is none. */
function hidesOnlyVariables(masked: string, line: string): boolean {
  if (!masked.includes(MASK)) return false
  const parts = masked.split(MASK).map((part) => (part === '' ? '' : patternFor(part).source))
  return new RegExp(`^${parts.join(String.raw`(?:\{\{[^{}]*\}\}|[ :])+`)}$`).test(line)
}

const markFor = (problem: Problem): string =>
  problem instanceof OnwireError
    ? style.red('✗')
    : style[problem.level === 'warning' ? 'yellow' : 'cyan']('!')

/** Those within the span, and those of the whole file. */
function problemsIn(problems: readonly Problem[], path: string, { start, end }: LineSpan): Problem[] {
  return problems.filter(
    ({ place }) => place?.file !== path || !place.line || (place.line > start && place.line <= end),
  )
}

function problemRows(problems: readonly Problem[], { width, height }: Area, redactor: Redactor): string[] {
  const rows = problems.slice(0, mostProblemRows).flatMap((problem) => {
    const { message, place } = problem
    const hint = redactor.hint(adviceOf(problem))
    const text = redactor.text(message) + (hint ? `; ${hint}` : '')
    const lines = wrapped(`${place?.line ? `line ${place.line}: ` : ''}${printableLine(text)}`, width - 2)
    return lines.map((line, index) => `${index === 0 ? markFor(problem) : ' '} ${line}`)
  })
  return rows.slice(0, Math.min(mostProblemRows, height >> 1))
}

export class RequestPane {
  pager: Pager = new Pager()
  #shown: { key: string; file: CatalogFile; blocks: Blocks } | undefined

  frame(area: Area, view: RequestView): Frame {
    const { row, draft, redactor, hasFocus } = view
    const { width, height } = inside(area)
    const path = draft?.path ?? row?.file?.path ?? ''
    const span = draft?.span ?? row?.item?.span ?? (row?.file?.parsed && spanIn(row.file.parsed))
    const problems =
      row?.file?.error && !draft ? [row.file.error] : span ? problemsIn(view.problems, path, span) : []
    const notes = problemRows(problems, inside(area), redactor)
    const room = height - notes.length
    const place = printableLine(
      draft
        ? `${path}:${draft.span.start + draft.field.line + 1}`
        : row?.item
          ? `${path}:${row.item.line + 1}`
          : path,
    )
    const title = [
      style.bold(draft ? 'Editing' : 'Request'),
      view.isUnsaved && style.yellow('● unsaved'),
      style.dim(place),
    ]
      .filter(Boolean)
      .join(' ')
    const framed = (rows: string[], footer: string = ''): string[] =>
      box([...rows, ...Array<string>(room - rows.length).fill(''), ...notes], area, {
        title,
        footer,
        hasFocus,
      })
    if (!draft) {
      if (!row?.file || !span) return { rows: framed([]) }
      this.#show(row.key, row.file, span, redactor)
      return { rows: framed(this.pager.rows(width, room), this.pager.progress) }
    }
    const { rows, starts, cursor } = draft.field.view(width - 1, room, highlighted)
    const gutter = (at: number | undefined): string => {
      const problem =
        at !== undefined &&
        problems.find(({ place }) => place?.file === path && place.line === draft.span.start + at + 1)
      return problem ? markFor(problem) : ' '
    }
    return {
      rows: framed(rows.map((text, y) => gutter(starts[y]) + text)),
      cursor: { x: area.x + 2 + cursor.x, y: area.y + 1 + cursor.y },
    }
  }

  #show(key: string, file: CatalogFile, { start, end }: LineSpan, redactor: Redactor): void {
    if (this.#shown?.key === key && this.#shown.file === file) return
    if (this.#shown?.key !== key) this.pager = new Pager()
    const lines = file.parsed?.document.lines.slice(start, end).map(({ place }) => place.text ?? '') ?? []
    const masked = redactor
      .source(lines.join('\n'))
      .split('\n')
      .map((line, at) => (hidesOnlyVariables(line, lines[at] ?? '') ? (lines[at] ?? '') : line))
    this.#shown = {
      key,
      file,
      blocks: blocksOf(masked.map((line) => ` ${highlighted(printableLine(line))}`).join('\n')),
    }
    this.pager.show(this.#shown.blocks)
  }
}
