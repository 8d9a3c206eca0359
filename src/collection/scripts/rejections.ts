// Finds the promises that were rejected with nothing to handle them. QuickJS has a hook for that, but its
// WebAssembly build does not export it.
import type { AnyNode, Function as FunctionNode } from 'acorn'
import { requirePackage } from '../../core/packages.ts'

/** Is turned into text and run inside QuickJS. The function that it returns gives the reasons, once each. */
export function trackRejections(): () => unknown[] {
  const native = Promise.prototype.then
  const handled = new WeakSet<object>()
  const rejected = new Map<object, unknown>()
  let isOwn = false
  // With another constructor in its place, `then`, `await` and `Promise.all` all go through these two.
  globalThis.Promise = Promise.prototype.constructor = new Proxy(Promise, {
    construct(target, args, as): object {
      const promise = Reflect.construct(target, args, as)
      if (isOwn) return promise
      isOwn = true
      native.call(promise, undefined, (reason) => rejected.set(promise, reason))
      isOwn = false
      return promise
    },
  })
  Reflect.set(Promise.prototype, 'then', function (this: Promise<unknown>, ...handlers: []): unknown {
    handled.add(this)
    return native.apply(this, handlers)
  })
  return () => {
    if (rejected.size === 0) return []
    const reasons = [...rejected].filter(([promise]) => !handled.has(promise)).map(([, reason]) => reason)
    rejected.clear()
    return [...new Set(reasons)]
  }
}

type Edit = [offset: number, removed: number, added: string]

function editsOf(node: AnyNode, source: string, edits: Edit[], owner?: AnyNode): void {
  const { async, generator, body } = node as FunctionNode
  const isAsync = async && !generator
  if (isAsync) {
    const isMethod = owner?.type === 'MethodDefinition' || (owner?.type === 'Property' && owner.method)
    const start = isMethod && owner.value === node ? owner.start : node.start
    edits.push([source.indexOf('async', start), 'async'.length, ''])
    edits.push([body.start, 0, body.type === 'BlockStatement' ? '{return(async()=>' : '(async()=>('])
  }
  for (const child of Object.values(node).flat())
    if (typeof child?.type === 'string') editsOf(child, source, edits, node)
  if (isAsync) edits.push([body.end, 0, body.type === 'BlockStatement' ? ')().then()}' : '))().then()'])
}

/**
 * The promise of an async function is made where no script can see it. So `async () => x` becomes
 * `() => (async () => x)().then()`, which means the same anywhere, and keeps each line's number.
 */
export function withVisiblePromises(source: string): string {
  if (!/\basync\b/.test(source)) return source
  const { parse } = requirePackage<typeof import('acorn')>('acorn')
  const edits: Edit[] = []
  try {
    const outside = { allowAwaitOutsideFunction: true, allowReturnOutsideFunction: true }
    editsOf(parse(source, { ecmaVersion: 'latest', ...outside }), source, edits)
  } catch {
    // QuickJS will say what is wrong with it.
    return source
  }
  let [result, end] = ['', 0]
  for (const [offset, removed, added] of edits.sort(([a], [b]) => a - b)) {
    result += source.slice(end, offset) + added
    end = offset + removed
  }
  return result + source.slice(end)
}
