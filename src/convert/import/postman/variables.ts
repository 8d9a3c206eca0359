// Postman's {{…}} has only names in it. Ours can do much more, so none is passed through unread.
import { joinTemplates } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import type { DraftVariable, Template } from '../draft.ts'
import type { JsonInput, Losses } from '../json-input.ts'

const dynamic = new Map([
  ['$guid', '$uuid'],
  ['$randomUUID', '$uuid'],
  ['$timestamp', '$timestamp'],
  ['$isoTimestamp', '$isoTimestamp'],
  // Postman's range includes 1000.
  ['$randomInt', '$randomInt 0 1001'],
  ['$randomBoolean', '$random.bool'],
  ['$randomAlphaNumeric', '$random.alphabetic(1)'],
  ['$randomPassword', '$random.alphanumeric(15)'],
  ['$randomEmail', '$random.email'],
  ['$randomExampleEmail', '$random.email'],
])
const reference = /\{\{([^{}]*)\}\}/

/** It depends on nothing but the name, so a collection and its environments agree. A dot would start a path. */
export const plainName = (name: string): string => name.replace(/[^\p{L}\p{N}_-]|^-/gu, '_')

export const isDisabled = (entry: JsonInput): boolean =>
  entry.get('disabled').flag === true || entry.get('enabled').flag === false

interface Definition {
  /** Ours, which is not Postman's where an inner level gives it another value. */
  name: string
  source: JsonInput
}

/** The variables that one level of a collection sees. */
export class Scope {
  readonly losses: Losses
  readonly #all: Map<string, DraftVariable>
  readonly #visible: Map<string, Definition>

  constructor(losses: Losses, outer?: Scope) {
    this.losses = losses
    this.#all = outer ? outer.#all : new Map()
    this.#visible = new Map(outer ? outer.#visible : [])
  }

  /** Those of every level. */
  get variables(): DraftVariable[] {
    return [...this.#all.values()]
  }

  nameOf(key: string): string {
    return this.#visible.get(key)?.name ?? plainName(key)
  }

  #declared(list: JsonInput): Map<string, JsonInput> {
    const own = new Map<string, JsonInput>()
    for (const entry of list.list()) {
      const key = entry.get('key').text() || entry.get('id').text()
      if (key && isDisabled(entry))
        this.losses.add(`the disabled variable ${excerpt(key)} is left out`, entry)
      else if (key) own.set(key, entry)
    }
    return own
  }

  /** All become defaults in one list, so a second value for a name needs a name of its own. */
  within(list: JsonInput): Scope {
    const own = this.#declared(list)
    if (own.size === 0) return this
    const inner = new Scope(this.losses, this)
    for (const [key, entry] of own) {
      if (this.#visible.get(key)?.source.get('value').written() === entry.get('value').written())
        own.delete(key)
    }
    // An outer variable that is built on one of these has another value here too. The loop sees what it adds.
    for (const key of own.keys()) {
      if (!this.#all.has(plainName(key))) continue
      for (const [other, { source }] of this.#visible) {
        if (!own.has(other) && source.get('value').written().includes(`{{${key}}}`)) own.set(other, source)
      }
    }
    for (const [key, source] of own) {
      let name = plainName(key)
      for (let count = 2; this.#all.has(name); count++) name = `${plainName(key)}-${count}`
      if (name !== plainName(key))
        this.losses.add(
          `${excerpt(key)} has more than one value, so this one became {{${name}}}`,
          source,
          'to override it in an environment, use that name',
        )
      this.#all.set(name, { name, value: '' })
      inner.#visible.set(key, { name, source })
    }
    for (const [key, source] of own) {
      const name = inner.nameOf(key)
      const value = inner.template(source.get('value').written(), source)
      this.#all.set(name, { name, value, ...(source.get('type').text() === 'secret' && { secret: true }) })
    }
    return inner
  }

  #expression(key: string, at: JsonInput): string | undefined {
    if (this.#visible.has(key) || /^[\p{L}\p{N}_][\p{L}\p{N}_ .:-]*$/u.test(key)) return this.nameOf(key)
    const known = dynamic.get(key)
    if (known) return known
    if (/^\$random[A-Z]\w*$/.test(key)) {
      const name = key.slice(1)
      this.losses.add(
        `{{${key}}} has no equivalent, and became {{${name}}}`,
        at,
        `give it with --var ${name}=VALUE`,
      )
      return name
    }
    this.losses.add(`${excerpt(`{{${key}}}`)} is not a variable, and is sent as text`, at)
    return undefined
  }

  template(text: string, at: JsonInput): Template {
    if (/\{\{[\w.-]*\{\{[^{}]*\}\}[\w.-]*\}\}/.test(text))
      this.losses.add(
        'a variable cannot be part of the name of another, so the outer braces are sent as text',
        at,
      )
    return joinTemplates(
      text.split(reference).map((piece, index): Template => {
        if (index % 2 === 0) return piece
        const variable = this.#expression(piece, at)
        return variable ? [{ variable }] : `{{${piece}}}`
      }),
    )
  }

  read(value: JsonInput): Template {
    return this.template(value.text(), value)
  }

  /** The rows of a table of headers, parameters or fields that are switched on. */
  enabled(list: JsonInput, what: string): JsonInput[] {
    return list.list().filter((row) => {
      if (!isDisabled(row)) return true
      this.losses.add(`the disabled ${what} ${excerpt(row.get('key').text())} is left out`, row)
      return false
    })
  }
}
