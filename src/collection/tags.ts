// What --tag selects: `smoke`, `smoke and api`, `smoke and not slow`, `not slow`. Letter case does not count.
import { usageError } from '../core/errors.ts'
import { excerpt } from '../core/printable.ts'

interface Clause {
  required: string[]
  excluded: string[]
}

export const foldTag = (tag: string): string => tag.normalize().toLowerCase()

/** A tag has no spaces, so a word that stands alone is a tag, even `not`. */
function clauseOf(text: string): Clause {
  const clause: Clause = { required: [], excluded: [] }
  for (const term of text.trim().split(/(?<!\s)\s+and\s+/i)) {
    const [, not, tag] = /^(not\s+)?(\S*)$/i.exec(term) ?? []
    if (tag === undefined)
      throw usageError(
        `cannot read the tags ${excerpt(text)}`,
        'write them as "smoke and not slow", and give alternatives one by one',
      )
    clause[not ? 'excluded' : 'required'].push(tag)
  }
  return clause
}

/** Any one clause will do, but one that only excludes holds for them all. */
export class TagFilter {
  readonly #clauses: Clause[]

  constructor(texts: readonly string[]) {
    this.#clauses = texts.map(clauseOf)
  }

  get required(): string[] {
    return this.#clauses.flatMap(({ required }) => required)
  }

  get excluded(): string[] {
    return this.#clauses.flatMap(({ excluded }) => excluded)
  }

  matches(tags: readonly string[]): boolean {
    const has = (tag: string): boolean => tags.some((each) => foldTag(each) === foldTag(tag))
    const holds = ({ required, excluded }: Clause): boolean => required.every(has) && !excluded.some(has)
    const choices = this.#clauses.filter(({ required }) => required.length > 0)
    const exclusions = this.#clauses.filter(({ required }) => required.length === 0)
    return (choices.length === 0 || choices.some(holds)) && exclusions.every(holds)
  }
}
