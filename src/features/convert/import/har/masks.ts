// onwire's own HAR files have a mask where each credential was. Sending the mask would be no use.
import { joinTemplates } from '../../../../core/placeholder.ts'
import { MASK } from '../../../../core/secret.ts'
import type { Template } from '../draft.ts'
import type { JsonInput, Losses } from '../json-input.ts'

export class MaskedValues {
  readonly #names = new Map<string, string>()
  readonly #taken = new Set<string>()
  readonly #losses: Losses

  constructor(losses: Losses) {
    this.#losses = losses
  }

  /** Each origin has its own names, so that one's credential does not go to another. */
  #nameFor(label: string, origin: string): string {
    const stem = label
      .toLowerCase()
      .replace(/\W+/g, '_')
      .replace(/^(?=\d)/, '_')
    const key = `${origin} ${stem}`
    let name = this.#names.get(key)
    if (name) return name
    name = this.#taken.has(stem) ? `${stem}-${this.#taken.size + 1}` : stem
    this.#names.set(key, name)
    this.#taken.add(name)
    return name
  }

  /** A variable is named after the key before its mask, or else after `label`. */
  replace(text: string, label: string, origin: string, at: JsonInput, encoded: boolean = false): Template {
    const pieces = text.split(MASK)
    return joinTemplates(
      pieces.map((piece, index): Template => {
        if (index === pieces.length - 1) return piece
        const key = /([\w.-]+)(?:="?|"\s*:\s*")$/.exec(piece.slice(-80))?.[1]
        const name = this.#nameFor(key ?? label, origin)
        this.#losses.add(`a masked value became {{${name}}}`, at, `give it with --var ${name}=VALUE`)
        return [piece, { variable: encoded ? `%${name}` : name }]
      }),
    )
  }
}
