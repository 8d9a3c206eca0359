// Text as a collection must spell it. The dialect has no escapes, so two ordinary variables do that job,
// which other tools read too: {{_}} is empty and breaks up what would be syntax, and {{_cr}} is a CR.
import type { DraftVariable, Template, Variable } from '../draft.ts'

export const gap = '{{_}}'
const carriageReturn = '{{_cr}}'

/** Neighbouring strings are joined, so that a pair of braces cannot hide across them. */
export function piecesOf(template: Template): (string | Variable)[] {
  const pieces: (string | Variable)[] = []
  for (const piece of typeof template === 'string' ? [template] : template) {
    const last = pieces.at(-1)
    if (typeof piece === 'string' && typeof last === 'string') pieces[pieces.length - 1] = last + piece
    else if (piece !== '') pieces.push(piece)
  }
  return pieces
}

/** Undefined if it holds a variable. */
export function literalOf(template: Template): string | undefined {
  const pieces = piecesOf(template)
  return pieces.every((piece) => typeof piece === 'string') ? pieces.join('') : undefined
}

export function variableName(name: string): string {
  return name.replace(/[\s={}|\p{Cc}]|^[$%]/gu, '_') || '_'
}

function referenceTo({ variable }: Variable): string {
  const [, encode = '', name = ''] = /^(%?)(.*)$/s.exec(variable) ?? []
  const isDynamic = /^\$(?!exec)[^{}|\p{Cc}]+$/u.test(name)
  return `{{${encode}${isDynamic ? name : variableName(name)}}}`
}

/** `edit` is applied to the literal text. */
export function spelled(template: Template, edit: (text: string) => string = (text) => text): string {
  return piecesOf(template)
    .map((piece) =>
      typeof piece === 'string' ? edit(piece).replace(/\{(?=\{)/g, `{${gap}`) : referenceTo(piece),
    )
    .join('')
}

const syntax = /^(\s*(#|\/\/|>|@\S*\s*=)|<(@[\w-]*|>)?\s|[A-Z]+ +(https?:|wss?:|\/|\{\{))/

export function guarded(line: string): string {
  return syntax.test(line) ? gap + line : line
}

/** Blank lines at either end would be taken for layout. */
export function bodyLines(template: Template): string[] {
  const lines = spelled(template).replaceAll('\r', carriageReturn).split('\n')
  return lines.map((line, index) =>
    (index === 0 || index === lines.length - 1) && line.trim() === '' ? gap + line : guarded(line),
  )
}

export function definitionLine({ name, value }: DraftVariable): string {
  const text = spelled(value, (literal) =>
    literal.replace(/[\\\n\r\t]/g, (mark) => JSON.stringify(mark).slice(1, -1)),
  )
  return `@${variableName(name)} = ${text.replace(/^(?=\s)|(?<=\s)$/g, gap)}`.trimEnd()
}

export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, ' ').trim()
}

/** A comment that starts with @ would be a directive. */
export function commentLines(comments: readonly string[] = []): string[] {
  return comments
    .flatMap((comment) => comment.trim().split(/\r\n?|\n/))
    .map((line) => `# ${line.replace(/[^\P{Cc}\t]/gu, ' ').replace(/^(\s*)@/, '$1\\@')}`.trimEnd())
}

/** What must be defined for this text to be read. */
export function notationFor(text: string): DraftVariable[] {
  return [
    ...(text.includes(gap) ? [{ name: '_', value: '' }] : []),
    ...(text.includes(carriageReturn) ? [{ name: '_cr', value: '\r' }] : []),
  ]
}

/** Hands out names that differ, also on a file system that ignores case. */
export class Names {
  readonly #counts = new Map<string, number>()

  take(wanted: string, joint: string = ''): string {
    let name = wanted
    let count = this.#counts.get(wanted.toLowerCase()) ?? 1
    while (this.#counts.has(name.toLowerCase())) name = `${wanted}${joint}${++count}`
    this.#counts.set(wanted.toLowerCase(), count).set(name.toLowerCase(), name === wanted ? count : 1)
    return name
  }
}
