// Which named responses keep their bodies, for the requests that refer to them.
import { OnwireError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { neededBy } from '../analysis/variables.ts'
import type { ReceivedResponse } from '../query/response.ts'
import type { Suite } from '../suite.ts'

function notKept(): never {
  throw new OnwireError(
    'limit-exceeded',
    'that body was not kept, because nothing in the file refers to it',
    {
      hint: 'take the value with # @capture',
    },
  )
}

/** It shares no closure with the response, so the bodies can be collected. */
export function withoutBodies({ request, text: _, parsed: __, ...rest }: ReceivedResponse): ReceivedResponse {
  const { method, url, headers, withheld } = request
  const sent = Object.defineProperty({ method, url, headers, withheld, body: '' }, 'body', { get: notKept })
  return { ...rest, request: sent, text: notKept }
}

/** Small bodies are all kept: a reference to one may be typed later, or be made while the file runs. */
export class BodyBudget {
  readonly #suite: Suite
  readonly #given: Iterable<string>
  #room: number = limits.unusedBodyBytes
  #used: { names: Set<string>; text: string } | undefined

  /** `given` are the values of --var. */
  constructor(suite: Suite, given: Iterable<string>) {
    this.#suite = suite
    this.#given = given
  }

  keeps(names: readonly string[], bytes: number): boolean {
    if (bytes > this.#room) return names.some((name) => this.#isUsed(name))
    this.#room -= bytes
    return true
  }

  #isUsed(name: string): boolean {
    const suite = this.#suite
    this.#used ??= {
      names: new Set(
        [...suite.steps, ...suite.imported].flatMap((step) =>
          neededBy(step.entry, suite.scopeOf(step), suite.environment).requests.map((use) => use.name),
        ),
      ),
      text: [...this.#given, ...suite.collections.flatMap(({ lines }) => lines.map(({ text }) => text))]
        .filter((text) => /\.re(sponse|quest)\b/.test(text))
        .join('\n'),
    }
    return this.#used.names.has(name) || this.#used.text.includes(`${name}.re`)
  }
}
