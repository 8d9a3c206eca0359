// Gives a value to a variable, a field, or the names of a pattern.
import type { Evaluator } from './evaluator.ts'
import { Router } from './router.ts'
import type { Expr } from './syntax/tree.ts'
import { Class, either, GAP, isText, Scope, type Value } from './values.ts'

/** With `isMaybe`, the assignment is in a branch, so the earlier value stays possible. */
export function bind(
  evaluator: Evaluator,
  target: Expr,
  value: Value,
  scope: Scope,
  declares: boolean,
  isMaybe = false,
): void {
  const put = (holder: Value, name: string): void => {
    const fields = holder instanceof Class ? holder.statics : holder
    if (holder instanceof Router && name === 'prefix') holder.prefix = isText(value) ? value : GAP
    if (!(fields instanceof Scope)) return
    const old = isMaybe && fields.has(name) ? fields.get(name) : undefined
    fields.set(name, old === undefined ? value : either(value, old))
  }
  if (target.kind === 'name') put(declares ? scope : (scope.holderOf(target.name) ?? scope), target.name)
  else if (target.kind === 'member') put(evaluator.evaluate(target.object, scope), target.name)
  else if (target.kind === 'index') {
    const key = evaluator.evaluate(target.keys[0], scope)
    if (isText(key)) put(evaluator.evaluate(target.object, scope), key)
  } else if (target.kind === 'list') {
    const items = Array.isArray(value) ? value : [value]
    for (const [index, item] of target.items.entries())
      bind(evaluator, item.value, items[index], scope, declares, isMaybe)
  } else if (target.kind === 'record')
    for (const { key, value: inner } of target.entries) {
      const name = evaluator.evaluate(key, scope)
      bind(evaluator, inner, isText(name) ? evaluator.members.get(value, name) : undefined, scope, declares)
    }
}
