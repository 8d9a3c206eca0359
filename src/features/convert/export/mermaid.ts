// A Mermaid flowchart of which request needs which.
import { basename } from 'node:path'
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import { needsOf } from '../../../collection/analysis/check.ts'
import type { Suite } from '../../../collection/suite.ts'
import { type Step, titleOf } from '../../../collection/syntax/directives.ts'
import { printableLine } from '../../../core/printable.ts'

/** Within quotes Mermaid still reads HTML, Markdown, entity codes and directives, so their signs become entity codes. */
function label(text: string): string {
  return `"${printableLine(text).replace(/[^\p{L}\p{N} ,./=?@_-]/gu, (sign) => `#${sign.codePointAt(0)};`)}"`
}

/** An arrow leads from a request to one that needs it. `given` are the variables that no request has to supply. */
export function collectionMermaid(
  suite: Suite,
  selected: readonly Step[],
  given: ReadonlySet<string>,
  redactor: Redactor,
): string {
  const ids = new Map(selected.map((step, index) => [step, `r${index + 1}`]))
  const [nodes, arrows]: [string[], string[]] = [[], []]
  // What a request needs joins the map, and so is visited too.
  for (const [step, id] of ids) {
    const file = step.collection === suite.collections[0] ? '' : `, in ${basename(step.collection.file)}`
    nodes.push(`${id}[${label(redactor.source(titleOf(step)) + file)}]`)
    const reasons = new Map<Step, Set<string>>()
    for (const { step: needed, reason } of needsOf(step, suite, given))
      reasons.set(needed, (reasons.get(needed) ?? new Set<string>()).add(reason))
    for (const [needed, why] of reasons) {
      if (!ids.has(needed)) ids.set(needed, `r${ids.size + 1}`)
      arrows.push(`${ids.get(needed)} -->|${label([...why].join(', '))}| ${id}`)
    }
  }
  return `flowchart LR\n${[...nodes, ...arrows].map((line) => `  ${line}\n`).join('')}`
}
