// The checks that a step which calls a tool makes of its own accord.
import type { Check } from '../../collection/runner/result.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import type { Expand } from '../../collection/syntax/document.ts'
import type { JsonObject } from '../../core/json.ts'
import type { ToolResult } from './peer.ts'
import { outputViolation, owesStructure } from './schema.ts'

/** Whether its code, and not a comment or a message, reads `isError` and can fail. */
async function scriptChecksError(source: string): Promise<boolean> {
  if (!source.includes('isError')) return false
  const words = new Set<string>()
  ;(await import('@lezer/javascript')).parser.parse(source).iterate({
    enter({ name, from, to, node }) {
      if (/^(PropertyName|VariableName|throw)$/.test(name)) words.add(source.slice(from, to))
      else if (name === 'String' && node.parent?.name === 'MemberExpression')
        words.add(source.slice(from + 1, to - 1))
    },
  })
  return words.has('isError') && ['assert', 'test', 'throw'].some((word) => words.has(word))
}

async function expectsError({ entry, expectations }: Step, expand: Expand): Promise<boolean> {
  for (const { subject, advisory, operator, operand, place } of expectations) {
    if (advisory || subject.kind !== 'body' || !/^\W*isError\W*$/.test(subject.key)) continue
    const claim = `${operator} ${await expand({ text: operand.text, place }, 'text')}`.trim()
    if (['== true', '!= false', 'isTrue'].includes(claim)) return true
  }
  for (const script of entry.after)
    if (script.kind === 'inline' && (await scriptChecksError(script.source.text))) return true
  return false
}

/** `unlisted` says that the server does not list the tool. */
export async function toolChecks(
  result: ToolResult,
  { tool, unlisted }: { tool: JsonObject | undefined; unlisted: string | undefined },
  step: Step,
  expand: Expand,
): Promise<Check[]> {
  const common = { place: step.entry.url.place, advisory: false }
  if (owesStructure(result, tool)) {
    const message = await outputViolation(result, tool)
    return [{ ...common, label: 'the result fits the output schema', passed: message === undefined, message }]
  }
  if (!result.isError) return []
  // A test of bad input would pass on a misspelt name.
  if (unlisted) return [{ ...common, label: 'the tool exists', passed: false, message: unlisted }]
  if (await expectsError(step, expand)) return []
  return [
    { ...common, label: 'the tool reports no error', passed: false, message: result.text.slice(0, 1000) },
  ]
}
