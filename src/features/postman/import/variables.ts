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
import { isDynamicName, plainName } from '../scripts/names.ts'

const reference = /\{\{([^{}]*)\}\}/

export const isDisabled = (entry: JsonInput): boolean =>
  entry.get('disabled').flag === true || entry.get('enabled').flag === false

/** The variables of a collection or an environment, and the texts that use them. */
export class Scope {
  readonly losses: Losses
  readonly #declared = new Map<string, JsonInput>()
  readonly #locate: ImportOptions['locate']

  constructor(losses: Losses, locate?: ImportOptions['locate']) {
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

  /** Postman ignores the variables of a folder or a request. Here they fill in for a name that has no value. */
  declare(list: JsonInput, isInner = false): this {
    for (const entry of list.list()) {
      const key = entry.get('key').text() || entry.get('id').text()
      const old = this.#declared.get(plainName(key))
      if (!key) continue
      if (isDisabled(entry)) this.losses.unused(`the disabled variable ${excerpt(key)} is left out`, entry)
      else if (!old || !isInner) this.#declared.set(plainName(key), entry)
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
    const isDeclared = this.#declared.get(plainName(key))?.get('key').text() === key
    if (isDeclared || /^[\p{L}\p{N}_]([\p{L}\p{N}_ -]*[\p{L}\p{N}_-])?$/u.test(key)) return plainName(key)
    // It may be a template's own text, which must arrive as it is if nothing defines it.
    if (/^[\p{L}\p{N}_][\p{L}\p{N}_.:@/[\]-]*$/u.test(key) && !chainOf(key)) return key
    this.losses.unused(`${excerpt(`{{${key}}}`)} is not a variable, and is sent as text`, at)
    return undefined
  }

  template(text: string, at: JsonInput): Template {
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
