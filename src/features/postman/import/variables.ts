// Postman's {{…}} has only names in it. Ours can do much more, so none is passed through unread.

import { chainOf } from '../../../collection/syntax/template.ts'
import { joinTemplates } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import {
  type DraftVariable,
  type FileReference,
  type ImportOptions,
  type JsonInput,
  type Losses,
  type Template,
  upload,
} from '../../convert/index.ts'
import { exactList, exactName, isDynamicName, plainName } from '../scripts/names.ts'

const reference = /\{\{([^{}]*)\}\}/

export const isDisabled = (entry: JsonInput): boolean =>
  entry.get('disabled').flag === true || entry.get('enabled').flag === false

const scriptUse = /(?:pm\.\w+\.(?:[gs]et|has|unset)|postman\.\w+Variable)\(\s*\\?["'`]([^"'`\\]+)/g

/** Of the names that these files declare, refer to or give in a script, those that need an exact name. */
export function clashingNames(texts: readonly string[], roots: readonly JsonInput[]): Set<string> {
  const uses = texts.flatMap((text) => [
    ...text.matchAll(new RegExp(reference, 'g')),
    ...text.matchAll(scriptUse),
  ])
  const declared = roots.flatMap((root) => [...root.get('variable').list(), ...root.get('values').list()])
  const names = new Set([
    ...uses.map(([, name = '']) => name),
    ...declared.map((row) => row.get('key').text()),
  ])
  const counts = new Map<string, number>()
  for (const name of names) counts.set(plainName(name), (counts.get(plainName(name)) ?? 0) + 1)
  return new Set([...names].filter((name) => name !== plainName(name) && counts.get(plainName(name)) !== 1))
}

/** Whether a script gets the value as JSON, and not as a string. */
function isTyped(variable: JsonInput): boolean {
  const [type, value] = [variable.get('type').text(), variable.get('value')]
  if (value.type === 'string') return /^(boolean|number|array|object)$/.test(type)
  return value.present && type !== 'string'
}

/** The variables of a collection or an environment, and the texts that use them. */
export class Scope {
  readonly losses: Losses
  readonly #declared = new Map<string, JsonInput>()
  readonly #locate: ImportOptions['locate']

  readonly #clashing: ReadonlySet<string>

  constructor(losses: Losses, clashing: ReadonlySet<string>, locate?: ImportOptions['locate']) {
    this.#clashing = clashing
    this.losses = losses
    this.#locate = locate
  }

  get variables(): DraftVariable[] {
    return Array.from(this.#declared, ([name, source]) => ({
      name,
      value: this.template(source.get('value').written(), source),
      ...(source.get('type').text() === 'secret' && { secret: true }),
    }))
  }

  /** What a run needs to know of the variables. `typedList` names the list of those that are not strings. */
  lists(typedList: string): DraftVariable[] {
    const typed = [...this.#declared].filter(([, source]) => isTyped(source)).map(([name]) => name)
    const lists = { [typedList]: typed, [exactList]: Array.from(this.#clashing, exactName) }
    return Object.entries(lists).flatMap(([name, names]) =>
      names.length > 0 ? { name, value: names.join(' '), secret: false } : [],
    )
  }

  #nameOf(key: string): string {
    return this.#clashing.has(key) ? exactName(key) : plainName(key)
  }

  /** Postman ignores the variables of a folder or a request. Here they fill in for a name that has no value. */
  declare(list: JsonInput, isInner = false): this {
    for (const entry of list.list()) {
      const key = entry.get('key').text() || entry.get('id').text()
      const old = this.#declared.get(this.#nameOf(key))
      if (!key) continue
      if (isDisabled(entry)) this.losses.unused(`the disabled variable ${excerpt(key)} is left out`, entry)
      else if (!old || !isInner) this.#declared.set(this.#nameOf(key), entry)
      else if (old.get('value').written() !== entry.get('value').written())
        this.losses.unused(
          `a second value for ${excerpt(key)} is left out, as Postman does not use it`,
          entry,
        )
    }
    return this
  }

  #expression(key: string, at: JsonInput): string | undefined {
    if (isDynamicName(key)) return key
    const isDeclared = this.#declared.get(this.#nameOf(key))?.get('key').text() === key
    if (isDeclared || /^[\p{L}\p{N}_]([\p{L}\p{N}_ -]*[\p{L}\p{N}_-])?$/u.test(key)) return this.#nameOf(key)
    // It may be a template's own text, which must arrive as it is if nothing defines it.
    if (/^[\p{L}\p{N}_][\p{L}\p{N}_.:@/[\]-]*$/u.test(key) && !chainOf(key)) return key
    this.losses.unused(`${excerpt(`{{${key}}}`)} is not a variable, and is sent as text`, at)
    return undefined
  }

  template(text: string, at: JsonInput): Template {
    if (!text.includes('{{')) return text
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

  upload(path: string, at: JsonInput): FileReference {
    const found = this.#locate?.(path)
    return found ? { path: found } : upload(path, at, this.losses)
  }

  /** The rows of a table of headers, parameters or fields that are switched on. */
  enabled(list: JsonInput, what: string): JsonInput[] {
    return list.list().filter((row) => {
      if (!isDisabled(row)) return true
      this.losses.unused(`the disabled ${what} ${excerpt(row.get('key').text())} is left out`, row)
      return false
    })
  }
}
