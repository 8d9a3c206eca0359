// Text with values that are not known yet, for import and export. It has two forms: a list of pieces, and
// one string with a placeholder for each variable, which can be cut, joined and sent through a Buffer.

/** What stands between the braces of a {{variable}}, such as `token` or `$uuid`. */
export interface Variable {
  variable: string
}

/** A string piece is always literal text. */
export type Template = string | readonly (string | Variable)[]

// Random, so that no input can pass for a placeholder. The braces carry one through URL and GraphQL rules.
const prefix = `ow${Math.random().toString(36).slice(2)}x`
const placeholders = new RegExp(`\\{\\{${prefix}([0-9a-f]*)\\}\\}`, 'g')

/** It is ASCII, with no space, quote or separator in it. */
export function placeholder(variable: string): string {
  return `{{${prefix}${Buffer.from(variable).toString('hex')}}}`
}

export function hasPlaceholder(text: string): boolean {
  return text.search(placeholders) >= 0
}

export function startsWithPlaceholder(text: string): boolean {
  return text.search(placeholders) === 0
}

export function isPlaceholder(text: string): boolean {
  return startsWithPlaceholder(text) && text.indexOf('}}') === text.length - 2
}

/** The same text with letters over each placeholder, so that a pattern does not take its braces for syntax. */
export function maskPlaceholders(text: string): string {
  return text.replace(placeholders, (found) => 'x'.repeat(found.length))
}

export function splitPlaceholders(text: string): (string | Variable)[] {
  return text
    .split(placeholders)
    .map((piece, index) => (index % 2 ? { variable: Buffer.from(piece, 'hex').toString() } : piece))
    .filter((piece) => piece !== '')
}

/** Neighbouring strings are joined, so that a pair of braces cannot hide across them. */
export function piecesOf(template: Template): (string | Variable)[] {
  if (typeof template === 'string') return template === '' ? [] : [template]
  const pieces: (string | Variable)[] = []
  for (const piece of template) {
    const last = pieces.at(-1)
    if (typeof piece === 'string' && typeof last === 'string') pieces[pieces.length - 1] = last + piece
    else if (piece !== '') pieces.push(piece)
  }
  return pieces
}

/** Undefined if it holds a variable. */
export function literalOf(template: Template): string | undefined {
  if (typeof template === 'string') return template
  return template.every((piece) => typeof piece === 'string') ? template.join('') : undefined
}

/** A result with no variable is a string. */
export function joinTemplates(templates: readonly Template[]): Template {
  const all: (string | Variable)[] = []
  for (const template of templates)
    if (typeof template === 'string') all.push(template)
    else for (const piece of template) all.push(piece)
  return literalOf(all) ?? piecesOf(all)
}

export function mapLiterals(template: Template, change: (text: string, isLast: boolean) => string): Template {
  if (typeof template === 'string') return template && change(template, true)
  return joinTemplates(
    piecesOf(template).map((piece, index, all) =>
      typeof piece === 'string' ? change(piece, index === all.length - 1) : [piece],
    ),
  )
}

export function fillTemplate(template: Template, value: (variable: string) => string): string {
  if (typeof template === 'string') return template
  return template.map((piece) => (typeof piece === 'string' ? piece : value(piece.variable))).join('')
}
