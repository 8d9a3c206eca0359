// Why a request did not pass, and where to look.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { Check, RequestResult } from '../../collection/runner/result.ts'
import type { Location } from '../../core/errors.ts'
import { type JsonNode, membersOf, parseJsonTree } from '../../core/json.ts'
import { findingsOf, findingText, isFatal } from '../../report/findings.ts'
import type { Failure } from '../protocol.ts'

/** The subject's own path, then the JSON pointer that the validator gave. */
function violationPath({ subject, pointer }: Check): string[] | undefined {
  if (subject?.kind !== 'body' || pointer === undefined || /[\s*]/.test(subject.key)) return undefined
  const steps = pointer.split('/').slice(1)
  return [
    ...(subject.key.match(/[^.[\]]+/g) ?? []).filter((step) => step !== '$'),
    ...steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~')),
  ]
}

async function placeInBody(check: Check, shown: string): Promise<Failure['inBody']> {
  const path = violationPath(check)
  if (!path) return undefined
  // A body that was cut short for showing has no tree, and its failure then has no place.
  const unreadable = (): Error => new Error('not JSON')
  let node = await parseJsonTree(shown, { invalid: unreadable, tooDeep: unreadable }).catch(() => undefined)
  const child = (parent: JsonNode | undefined, step: string): JsonNode | undefined =>
    parent?.type === 'array'
      ? parent.children?.[Number(step)]
      : membersOf(parent).findLast(([name]) => name === step)?.[1]
  node = path.reduce(child, node)
  if (!node) return undefined
  const line = shown.slice(0, node.offset).split('\n').length
  return { start: node.offset, end: node.offset + node.length, line }
}

/** `shownBody` is the body as the reader sees it, without colours. */
export async function failuresOf(
  result: RequestResult,
  shownBody: string,
  redactor: Redactor,
  uriOf: (path: string) => string,
): Promise<Failure[]> {
  const none = { ...result, error: undefined, checks: [], notes: [] }
  const failuresIn = (part: RequestResult, place: Location, inBody?: Failure['inBody']): Failure[] =>
    findingsOf(part, redactor)
      .filter(isFatal)
      .map((finding) => {
        const { expected, actual } = finding
        return {
          text: findingText(finding),
          uri: uriOf(place.file),
          line: (place.line ?? 1) - 1,
          expected,
          actual,
          inBody,
        }
      })
  const failures = failuresIn({ ...none, error: result.error }, result.error?.place ?? result.place)
  for (const check of result.checks.filter(({ passed }) => !passed))
    failures.push(
      ...failuresIn({ ...none, checks: [check] }, check.place, await placeInBody(check, shownBody)),
    )
  return failures
}
