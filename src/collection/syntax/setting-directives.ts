// The directives that the settings table gives, such as `# @max-time 5s`.

import { type Assignment, assign, parseSetting } from '../../client/settings/layers.ts'
import { type Spelling, spellingOfFlag } from '../../client/settings/table.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import type { Directive, Expand, SourceText } from './document.ts'
import { syntaxError } from './lines.ts'

export interface SettingDirective {
  spelling: Spelling
  /** As it was written, with its `@`. */
  name: string
  /** Unset for a switch. */
  value?: SourceText
  place: Location
}

/** The table's errors are about usage. In a file they are about its syntax. */
export function atPlace<Value>(place: Location, read: () => Value): Value {
  try {
    return read()
  } catch (error) {
    throw error instanceof OnwireError
      ? syntaxError(error.message, place, error.advice ?? 'correct the value')
      : error
  }
}

/** A value that holds a variable is checked when it is expanded. */
export function parseSettingDirective(
  { name: bare, value: written, place }: Directive,
  spelling: Spelling,
  earlier: readonly SettingDirective[],
): SettingDirective {
  const name = `@${bare}`
  const { type } = spelling.row
  if (spelling.sets !== undefined) return { spelling, name, place }
  if (!type.repeatable && earlier.some((other) => other.spelling === spelling))
    throw syntaxError(`${name} is given twice`, place, 'keep one')
  if (written === '')
    throw syntaxError(`${name} has no value`, place, `write it as # ${name} ${type.placeholder}`)
  const text = written.replace(/^"(.*)"$/, '$1')
  if (!text.includes('{{')) atPlace(place, () => type.parse(text, name))
  return { spelling, name, value: { text, place }, place }
}

/** Throws for a directive that means nothing without another, as `@key` without `@cert`. */
export function checkNeeds(directives: readonly SettingDirective[]): void {
  for (const { spelling, name, place } of directives) {
    const [need, alternative] = spelling.flag?.needs ?? []
    const needed = need && !alternative ? spellingOfFlag(need) : undefined
    if (!needed || directives.some((other) => other.spelling === needed)) continue
    const [directive] = needed.directives
    throw syntaxError(
      `${name} needs @${directive}`,
      place,
      `add # @${directive} ${needed.row.type.placeholder}`,
    )
  }
}

/** `inFolder` makes a relative path start at the file's folder. */
export async function toAssignments(
  directives: readonly SettingDirective[],
  expand: Expand,
  inFolder: (path: string) => string,
): Promise<Assignment[]> {
  const assignments: Assignment[] = []
  for (const { spelling, name, value, place } of directives) {
    const text = value ? await expand(value, spelling.row.type.locate ? 'path' : 'text') : ''
    assignments.push(
      assign(
        spelling.key,
        atPlace(place, () => parseSetting(spelling, text, name, inFolder)),
        name,
      ),
    )
  }
  return assignments
}
