// What a file that is run alone may get from the others of its folder.
import { basename } from 'node:path'
import { isSecretName } from '../core/secret.ts'
import { environmentKey } from './runner/memory.ts'
import type { Suite } from './suite.ts'
import { memberOf } from './syntax/template.ts'
import { UndefinedVariable, UnknownRequest } from './variables/definitions.ts'

async function siblingsThat(
  suite: Suite,
  names: string[],
  has: (sibling: Suite) => unknown,
): Promise<Suite[]> {
  return (await suite.siblings(names)).filter(
    (each) => has(each) && environmentKey(each) === environmentKey(suite),
  )
}

/**
 * The one sibling that logs in for this credential. No other value is fetched unasked: an id from a file that
 * was not named could aim a DELETE at the wrong thing.
 */
export async function siblingLogin(name: string, suite: Suite): Promise<Suite | undefined> {
  if (!isSecretName(name)) return undefined
  const [only, other] = await siblingsThat(suite, [name], (each) => each.ownSupplierOf(name))
  return other ? undefined : only
}

/** The names that would supply an undefined variable: its own, and that of the JSON which it is a path into. */
export function namesBehind({ variable }: UndefinedVariable): string[] {
  return [variable, memberOf(variable)?.root ?? variable]
}

/** If a sibling has what the error misses, its hint becomes the `@import` to write. */
export async function hintAtSibling(error: unknown, suite: Suite): Promise<void> {
  if (!(error instanceof UndefinedVariable || error instanceof UnknownRequest)) return
  const names = error instanceof UndefinedVariable ? namesBehind(error) : [error.request]
  const has = (each: Suite, name: string): unknown =>
    error instanceof UndefinedVariable
      ? each.ownSupplierOf(name)
      : each.steps.some(({ entry }) => entry.name === name || entry.title === name)
  const holding = await siblingsThat(suite, names, (each) => names.some((name) => has(each, name)))
  const files = holding.map(({ collections }) => basename(collections[0]?.file ?? ''))
  if (files.length === 0) return
  const holders = files.length === 1 ? `${files[0]} has` : `${files.slice(0, 5).join(', ')} each have`
  error.hint = `${holders} it: write # @import ./${files.length === 1 ? files[0] : 'FILE'}`
}
