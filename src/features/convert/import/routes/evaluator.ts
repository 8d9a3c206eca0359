// Follows values through a program without running it. It takes both sides of a branch, goes through a loop
// only over a list that is written out, and can do nothing but build values and tell the frameworks of calls.
import { bind } from './binding.ts'
import { callFunction, callMethod, matches, maxItems, maxText, operate } from './builtins.ts'
import { Members } from './members.ts'
import { type Call, Router } from './router.ts'
import { type Argument, type ClassNode, type Expr, type FunctionNode, lastName } from './syntax/tree.ts'
import {
  type Arguments,
  Class,
  Closure,
  External,
  either,
  GAP,
  isKnown,
  isText,
  Scope,
  type Site,
  type SourceFile,
  type Value,
} from './values.ts'

export interface Hooks {
  load(path: string, from: SourceFile): Value
  /** Undefined if no framework knows the call. */
  call(call: Call): Value
  /** The router that a type from a framework stands for. */
  typed(type: External, site: Site): Router | undefined
}

type Of<Kind> = Extract<Expr, { kind: Kind }>

const maxSteps = 20_000_000
const maxDepth = 400
/** A function that took more steps, and had nothing to do with routes, is not followed a second time. */
const cheap = 300

export const siteOf = (scope: Scope, at: number): Site => ({ file: scope.file as SourceFile, at })
const holdsRouter = (value: Value): boolean =>
  value instanceof Router || (Array.isArray(value) && value.some((item) => item instanceof Router))

export class Evaluator {
  readonly members: Members = new Members(this)
  readonly hooks: Hooks
  readonly classes: Class[] = []
  /** The first closure of each function, in the order of meeting. */
  readonly closures: Map<FunctionNode, Closure> = new Map()
  /** Told of every call that is not followed. */
  listener: ((name: string, args: Value[]) => void) | undefined
  readonly #calls = new Map<FunctionNode, { isCostly: boolean; result: Value }>()
  readonly #active: FunctionNode[] = []
  #frame: { results: Value[]; branches: number; loops: number } = { results: [], branches: 0, loops: 0 }
  #steps = 0
  #depth = 0
  #routing = 0

  constructor(hooks: Hooks) {
    this.hooks = hooks
  }

  get isExhausted(): boolean {
    return this.#steps > maxSteps
  }

  wasCalled(node: FunctionNode): boolean {
    return this.#calls.has(node)
  }

  evaluate(expr: Expr | undefined, scope: Scope): Value {
    if (!expr || ++this.#steps > maxSteps || this.#depth > maxDepth) return undefined
    this.#depth++
    const value = this.#evaluate(expr, scope)
    this.#depth--
    if (typeof value === 'string' && value.length > maxText) return GAP
    return Array.isArray(value) && value.length > maxItems ? undefined : value
  }

  /** Statements of a function or a module, and what they return. */
  run(body: readonly Expr[], scope: Scope): Value {
    const outer = this.#frame
    const results: Value[] = []
    this.#frame = { results, branches: 0, loops: 0 }
    for (const statement of body) this.evaluate(statement, scope)
    this.#frame = outer
    return results.length > 0 ? results.reduce(either) : undefined
  }

  #evaluate(expr: Expr, scope: Scope): Value {
    switch (expr.kind) {
      case 'literal':
        return expr.value
      case 'name': {
        const holder = scope.holderOf(expr.name)
        return holder ? holder.get(expr.name) : new External(expr.name)
      }
      case 'member':
        return this.members.get(this.evaluate(expr.object, scope), expr.name)
      case 'index': {
        const [object, key] = [this.evaluate(expr.object, scope), this.evaluate(expr.keys[0], scope)]
        if (Array.isArray(object)) return typeof key === 'number' ? object.at(key) : undefined
        if (isText(key)) return this.members.get(object, key)
        return object instanceof Class || object instanceof External ? object : undefined
      }
      case 'call':
        return this.#call(expr, scope)
      case 'operator': {
        const operands = expr.operands.map((each) => this.evaluate(each, scope))
        // What follows `||` is the default of a setting that is not given, but says nothing of a call's result.
        const isResult = expr.operands[0]?.kind === 'call' && !/^get/.test(lastName(expr.operands[0]))
        if (isResult && !isKnown(operands[0]) && typeof operands[1] === 'string') operands[0] = GAP
        return operate(expr.operator, operands)
      }
      case 'list':
        return this.arguments(expr.items, scope).args
      case 'record':
        return this.#record(expr, scope)
      case 'typed':
        return this.members.typed(expr.type, scope)
      case 'function':
        return this.#closure(expr, scope)
      case 'class':
        return this.#class(expr, scope)
      case 'import':
        return scope.file && this.hooks.load(expr.path, scope.file)
      case 'import-all': {
        const exports = scope.file?.language === 'javascript' ? scope.get('exports') : scope
        if (exports instanceof Scope)
          exports.fallbacks.push((name) => {
            const from = this.evaluate(expr.from, scope)
            return from instanceof External ? undefined : this.members.get(from, name)
          })
        return undefined
      }
      case 'assign':
        return this.#assign(expr, scope)
      case 'return': {
        const value = this.evaluate(expr.value, scope)
        if (expr.value.kind !== 'literal' || value !== undefined) this.#frame.results.push(value)
        return undefined
      }
      case 'if':
        return this.#branch(expr, scope)
      case 'loop':
        return this.#loop(expr, scope)
      case 'block': {
        const inner = expr.isScope ? new Scope(scope) : scope
        for (const statement of expr.body) this.evaluate(statement, inner)
        return undefined
      }
    }
  }

  /** Only a test on the items of a route table is decided. Any other may depend on how the app is set up. */
  #branch({ test, yes, no }: Of<'if'>, scope: Scope): undefined {
    const frame = this.#frame
    const answer = this.evaluate(test, scope)
    if (frame.loops > 0 && typeof answer === 'boolean') return void this.evaluate(answer ? yes : no, scope)
    frame.branches++
    for (const side of [yes, no]) this.evaluate(side, scope)
    frame.branches--
    return undefined
  }

  #loop({ key, item, over, body, collects }: Of<'loop'>, scope: Scope): Value {
    const source = this.evaluate(over, scope)
    const isPython = scope.file?.language === 'python'
    let entries: Value[][] = [[]]
    if (Array.isArray(source) && source.length > 0) entries = [...source.entries()]
    else if (source instanceof Scope && source.entries().length > 0)
      entries = source.entries().map(([name, value]) => [name, isPython ? name : value])
    this.#frame.loops++
    const results = entries.map(([index, value]) => {
      const inner = isPython && !collects ? scope : new Scope(scope)
      if (key) bind(this, key, index, inner, true)
      if (item) bind(this, item, value, inner, true)
      return this.evaluate(body, inner)
    })
    this.#frame.loops--
    return collects ? results : undefined
  }

  #record({ type, entries }: Of<'record'>, scope: Scope): Value {
    const record = new Scope()
    const made = this.evaluate(type, scope)
    if (made instanceof Class) record.type = made
    for (const [index, entry] of entries.entries()) {
      const value = this.evaluate(entry.value, scope)
      const key = entry.key ? this.evaluate(entry.key, scope) : record.type?.node.fields[index]?.name
      if (entry.isSpread && value instanceof Scope)
        for (const [name, each] of value.entries()) record.set(name, each)
      else if (!entry.isSpread && typeof key === 'string') record.set(key, value)
    }
    // As in `http.Server{Handler: router}`.
    if (made instanceof External)
      this.#outside({ callee: made, name: made.name, args: [], named: record, site: siteOf(scope, 0) })
    return record
  }

  #decorate(decorated: Closure | Class, scope: Scope): void {
    if (scope.file?.language !== 'python') return
    for (const decorator of decorated.node.decorators)
      if (decorator.kind === 'call') this.#call(decorator, scope, decorated)
  }

  #closure(node: FunctionNode, scope: Scope, self?: Value): Closure {
    const closure = new Closure(node, scope, self)
    if (!this.closures.has(node)) this.closures.set(node, closure)
    this.#decorate(closure, scope)
    return closure
  }

  #class(node: ClassNode, outer: Scope): Class {
    const scope = new Scope(outer)
    const made = new Class(node, scope)
    if (scope.file?.language === 'java') scope.fallbacks.push((name) => this.members.get(made, name))
    const instance = new Scope()
    instance.type = made
    for (const method of node.methods) this.#closure(method, scope, instance)
    this.classes.push(made)
    this.#decorate(made, outer)
    return made
  }

  #assign({ target, value, declares = false, isLazy }: Of<'assign'>, scope: Scope): Value {
    if (isLazy && (target.kind === 'name' || target.kind === 'member')) {
      const holder = target.kind === 'name' ? scope : this.evaluate(target.object, scope)
      if (holder instanceof Scope) holder.set(target.name, () => this.evaluate(value, scope))
      return undefined
    }
    const result = this.evaluate(value, scope)
    bind(this, target, result, scope, declares, this.#frame.branches > 0)
    return result
  }

  arguments(list: readonly Argument[], scope: Scope): Arguments {
    const args: Value[] = []
    const named = new Scope()
    for (const { name, value: expr, isSpread } of list) {
      const value = this.evaluate(expr, scope)
      if (name) named.set(name, value)
      else if (isSpread && Array.isArray(value)) args.push(...value)
      else if (isSpread && value instanceof Scope)
        for (const [key, each] of value.entries()) named.set(key, each)
      else args.push(value)
    }
    return { args, named }
  }

  #call({ callee, args, at }: Of<'call'>, scope: Scope, decorated?: Closure | Class): Value {
    const isMethod = callee.kind === 'member' || callee.kind === 'index'
    const target = isMethod ? this.evaluate(callee.object, scope) : undefined
    const key =
      callee.kind === 'index' ? this.evaluate(callee.keys[0], scope) : 'name' in callee ? callee.name : ''
    const name = isText(key) ? key : GAP
    const called =
      isMethod && !(name === GAP && target instanceof Class)
        ? this.members.get(target, name)
        : this.evaluate(callee, scope)
    const given = { ...this.arguments(args, scope), written: args, scope }
    const site = siteOf(scope, at)
    const [first] = given.args
    if (called instanceof Closure) return this.apply(called, given)
    if (called instanceof Class) return this.members.construct(called, given, site)
    if (Array.isArray(target) && first instanceof Closure && /^(forEach|map|flatMap)$/.test(name)) {
      const results = [...target].map((item) => this.apply(first, { args: [item], named: new Scope() }, true))
      return name === 'flatMap' ? results.flat() : results
    }
    this.listener?.(name, given.args)
    const router = target instanceof Router ? target : this.members.embeddedRouter(target)
    if (router) return this.#outside({ ...given, router, name, site, decorated })
    if (name === 'as_view' && target instanceof Class) return [target, first]
    if (name === 'test' && target instanceof External) return matches(target, first)
    if (!(called instanceof External)) return callMethod(target, name, given)
    if (/^(require|importlib\.import_module)$/.test(called.path))
      return isText(first) ? this.hooks.load(first, site.file) : undefined
    return callFunction(called.path, given) ?? this.callExternal(called, given, site, decorated)
  }

  callExternal(callee: External, given: Arguments, site: Site, decorated?: Closure | Class): Value {
    return (
      this.#outside({ ...given, callee, name: callee.name, site, decorated }) ??
      new External(`${callee.path}()`, given, callee)
    )
  }

  #outside(call: Call): Value {
    const result = this.hooks.call(call)
    if (result !== undefined) this.#routing++
    return result
  }

  /** With no arguments given, each parameter is some value of its type. */
  apply({ node, scope: outer, self }: Closure, given?: Arguments, isInLoop = false): Value {
    const earlier = this.#calls.get(node)
    if (earlier?.isCostly && !this.listener && !given?.args.some(holdsRouter)) return earlier.result
    if (this.#active.filter((each) => each === node).length > (given?.args.some(holdsRouter) ? 3 : 0))
      return undefined
    const scope = new Scope(outer)
    const isPython = scope.file?.language === 'python'
    const args = [
      ...(isPython && self !== undefined && /^(self|cls)$/.test(node.params[0]?.name ?? '') ? [self] : []),
      ...(given?.args ?? []),
    ]
    if (node.receiver) scope.set(node.receiver.name, self ?? this.members.typed(node.receiver.type, outer))
    else if (self !== undefined)
      scope.set('this', self).set('super', () => this.members.inheritedConstructor(node, self))
    for (const [index, { name, pattern, type, value, isRest }] of node.params.entries()) {
      let argument = given?.named.has(name) ? given.named.get(name) : args[index]
      if (isRest && given) argument = isPython && /^kw|^options$/.test(name) ? given.named : args.slice(index)
      else if (index >= args.length && !given?.named.has(name)) argument = this.evaluate(value, scope)
      if (!isKnown(argument) && type) argument = this.members.typed(type, outer) ?? argument
      bind(this, pattern ?? { kind: 'name', name }, argument, scope, true)
    }
    const [steps, routing] = [this.#steps, this.#routing]
    this.#active.push(node)
    const body: Expr[] = isInLoop
      ? [{ kind: 'loop', over: { kind: 'block', body: [] }, body: { kind: 'block', body: node.body } }]
      : node.body
    const result = this.run(body, scope)
    this.#active.pop()
    const isCostly = this.#steps - steps > cheap && this.#routing === routing && !isInLoop
    this.#calls.set(node, {
      isCostly,
      result: result instanceof Scope || result instanceof Closure ? result : undefined,
    })
    return result
  }
}
