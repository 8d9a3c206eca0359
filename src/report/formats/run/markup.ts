import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import { printable } from '../../../core/printable.ts'
import { safeLine } from '../../findings.ts'

const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }

/** Printable, and without lone surrogates, U+FFFE and U+FFFF, which neither XML nor YAML can hold. */
export function wellFormed(text: string): string {
  return printable(text).replace(
    /[\p{Surrogate}\ufffe\uffff]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16)}`,
  )
}

/** For the content of an XML or HTML element, or an attribute in double quotes. */
export function escaped(text: string): string {
  return wellFormed(text).replace(/[&<>"]/g, (character) => entities[character] ?? '')
}

export const escapedLine = (text: string, redactor: Redactor): string => escaped(safeLine(text, redactor))

export const card = (rows: readonly string[]): string =>
  rows.length > 0 ? `<div class="card">${rows.join('\n')}</div>` : ''

export type Attributes = Record<string, string | number | undefined>

/** Of XML. Child elements, or text. */
export function element(name: string, attributes: Attributes, content: string[] | string = ''): string {
  const pairs = Object.entries(attributes).map(([key, value]) =>
    value === undefined ? '' : ` ${key}="${escaped(String(value))}"`,
  )
  const start = `<${name}${pairs.join('')}`
  if (content.length === 0) return `${start}/>`
  return `${start}>${typeof content === 'string' ? escaped(content) : `\n${content.join('\n')}\n`}</${name}>`
}
