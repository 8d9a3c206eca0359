// Text as a collection must spell it. The dialect has no escapes, so two ordinary variables do that job,
// which other tools read too: {{_}} is empty and breaks up what would be syntax, and {{_cr}} is a CR.

import { holdsCheck } from '../../../../collection/syntax/stray-checks.ts'
import { fillTemplate, mapLiterals } from '../../../../core/placeholder.ts'
import type { DraftVariable, Template } from '../draft.ts'

export const emptyVariable = '{{_}}'
const carriageReturn = '{{_cr}}'

export function variableName(name: string): string {
  return name.replace(/[\s={}|\p{Cc}]|^[$%]/gu, '_') || '_'
}

function referenceTo(variable: string): string {
  const [, encode = '', name = ''] = /^(%?)(.*)$/s.exec(variable) ?? []
  const isDynamic = /^\$(?!exec)[^{}|\p{Cc}]+$/u.test(name)
  return `{{${encode}${isDynamic ? name : variableName(name)}}}`
}

/** `edit` is applied to the literal text. */
export function escapeTemplate(template: Template, edit: (text: string) => string = (text) => text): string {
  const escaped = mapLiterals(template, (text) => {
    const edited = edit(text)
    return edited.includes('{{') ? edited.replace(/\{(?=\{)/g, `{${emptyVariable}`) : edited
  })
  return fillTemplate(escaped, referenceTo)
}

const syntax =
  /^(\s*(#|\/\/|>|@\S*\s*=)|<(@[\w-]*|>)?\s|(\$ +)?[cC][uU][rR][lL](\.exe)?\s|[A-Z]+ +(https?:|wss?:|\/|\{\{))/

export function escapeLine(line: string): string {
  return syntax.test(line) || /^\s*\?\?/.test(line) || holdsCheck(line, 'body') ? emptyVariable + line : line
}

/** Blank lines at either end would be taken for layout. */
export function bodyLines(template: Template): string[] {
  const lines = escapeTemplate(template).replaceAll('\r', carriageReturn).split('\n')
  return lines.map((line, index) =>
    (index === 0 || index === lines.length - 1) && line.trim() === ''
      ? emptyVariable + line
      : escapeLine(line),
  )
}

export function definitionLine({ name, value }: DraftVariable): string {
  const text = escapeTemplate(value, (literal) =>
    literal.replace(/[\\\n\r\t]/g, (mark) => JSON.stringify(mark).slice(1, -1)),
  )
  return `@${variableName(name)} = ${text.replace(/^(?=\s)|(?<=\s)$/g, emptyVariable)}`.trimEnd()
}

export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, ' ').trim()
}

/** A comment that starts with @ would be a directive. */
export function commentLines(comments: readonly string[] = []): string[] {
  return comments
    .flatMap((comment) => comment.trim().split(/\r\n?|\n/))
    .map((line) => (holdsCheck(line.trim(), 'comment') || /^\s*\?\?/.test(line) ? `"${line.trim()}"` : line))
    .map((line) => `# ${line.replace(/[^\P{Cc}\t]/gu, ' ').replace(/^(\s*)@/, '$1\\@')}`.trimEnd())
}

/** What must be defined for this text to be read. */
export function escapeVariablesFor(text: string): DraftVariable[] {
  return [
    ...(text.includes(emptyVariable) ? [{ name: '_', value: '' }] : []),
    ...(text.includes(carriageReturn) ? [{ name: '_cr', value: '\r' }] : []),
  ]
}

/** Hands out names that differ, also on a file system that ignores case. */
export class UniqueNames {
  readonly #counts = new Map<string, number>()

  take(wanted: string, joint: string = ''): string {
    let name = wanted
    let count = this.#counts.get(wanted.toLowerCase()) ?? 1
    while (this.#counts.has(name.toLowerCase())) name = `${wanted}${joint}${++count}`
    this.#counts.set(wanted.toLowerCase(), count).set(name.toLowerCase(), name === wanted ? count : 1)
    return name
  }
}
