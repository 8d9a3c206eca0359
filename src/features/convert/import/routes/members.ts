// Fields, methods and annotations of the classes and structs of a code base.
import type { Evaluator } from './evaluator.ts'
import { Router } from './router.ts'
import { type Expr, type FunctionNode, lastName } from './syntax/tree.ts'
import {
  type Arguments,
  Class,
  Closure,
  External,
  isKnown,
  Scope,
  type Site,
  type SourceFile,
  type Value,
} from './values.ts'

export interface Annotation extends Arguments {
  name: string
  site: Site
}

export class Members {
  readonly #evaluator: Evaluator
  readonly #lineages = new Map<Class, (Class | External)[]>()

  constructor(evaluator: Evaluator) {
    this.#evaluator = evaluator
  }

  /** The class, then all that it inherits from. */
  lineage(type: Class): (Class | External)[] {
    const known = this.#lineages.get(type)
    if (known) return known
    this.#lineages.set(type, [type])
    const bases = type.node.bases.flatMap((base) => {
      const value = this.#evaluator.evaluate(base, type.scope.parent ?? type.scope)
      if (value instanceof Class) return this.lineage(value)
      return value instanceof External ? value : new External(lastName(base))
    })
    const lineage = [...new Set([type, ...bases])]
    this.#lineages.set(type, lineage)
    return lineage
  }

  /** The part of the lineage that is in the code base. */
  classes(type: Class): Class[] {
    return this.lineage(type).filter((each) => each instanceof Class)
  }

  /** Its own and those that it inherits. Of two with one name, the nearer comes first. */
  methods(type: Class): Closure[] {
    return this.classes(type).flatMap(({ node, scope }) =>
      node.methods.map((method) => new Closure(method, scope)),
    )
  }

  annotations(decorators: readonly Expr[] | undefined, scope: Scope, wanted: RegExp): Annotation[] {
    return (decorators ?? [])
      .filter((decorator) => wanted.test(lastName(decorator)))
      .map((decorator) => ({
        name: lastName(decorator),
        site: { file: scope.file as SourceFile, at: 'at' in decorator ? decorator.at : 0 },
        ...this.#evaluator.arguments(decorator.kind === 'call' ? decorator.args : [], scope),
      }))
  }

  get(object: Value, name: string): Value {
    if (object instanceof External) {
      const method = object.path === 'net/http' ? /^Method(\w+)$/.exec(name)?.[1] : undefined
      return (
        method?.toUpperCase() ??
        (name === 'default' ? object : new External(`${object.path}.${name}`, undefined, object))
      )
    }
    if (object instanceof Router)
      return name === 'prefix' ? object.prefix : /^(urls|router|default)$/.test(name) ? object : undefined
    if (typeof object === 'string') return name === 'value' ? object : undefined
    const fields = object instanceof Class ? object.statics : object instanceof Scope ? object : undefined
    const type = object instanceof Class ? object : fields?.type
    const own = fields?.get(name)
    if (isKnown(own)) return own
    // A CommonJS module is its own default export.
    if (name === 'default' && !type?.node.fields.some((field) => field.name === name)) return own ?? object
    return (type && fields && this.#inherited(type, object, fields, name)) ?? own
  }

  #inherited(type: Class, self: Value, fields: Scope, name: string): Value {
    for (const { node, scope } of this.classes(type)) {
      const method = node.methods.find((each) => each.name === name)
      if (method) return new Closure(method, scope, self)
      const declared =
        scope.file?.language === 'go'
          ? scope.holderOf(`${node.name}.${name}`)?.get(`${node.name}.${name}`)
          : undefined
      const embedded = node === type.node ? undefined : fields.get(node.name)
      if (embedded instanceof Scope && embedded !== self) return this.get(embedded, name)
      if (declared instanceof Closure) return new Closure(declared.node, declared.scope, self)
      const field = node.fields.find((each) => each.name === name)
      if (!field) continue
      const isSet = fields.has(name)
      fields.set(name, undefined)
      const inner = new Scope(scope).set('this', self)
      // In a Python class, a field can use those above it.
      if (scope.file?.language === 'python')
        for (const earlier of node.fields.slice(0, node.fields.indexOf(field)))
          inner.set(earlier.name, () => this.get(self, earlier.name))
      const value =
        (isSet ? undefined : this.#evaluator.evaluate(field.value, inner)) ?? this.typed(field.type, scope)
      fields.set(name, value)
      return value
    }
    return undefined
  }

  /** Some value of a type: an instance with no field set, or a router. */
  typed(type: Expr | undefined, scope: Scope): Value {
    if (type?.kind === 'list') return scope.file?.language === 'go' ? [] : undefined
    const value = this.#evaluator.evaluate(type, scope)
    if (value instanceof External && scope.file)
      return this.#evaluator.hooks.typed(value, {
        file: scope.file,
        at: type?.kind === 'member' ? type.at : 0,
      })
    if (!(value instanceof Class) || value.node.isEnum) return undefined
    const instance = new Scope()
    instance.type = value
    return instance
  }

  /** The router whose methods a Go struct has by embedding it. */
  embeddedRouter(value: Value): Router | undefined {
    if (!(value instanceof Scope) || !value.type) return undefined
    const fields = this.classes(value.type).flatMap(({ node }) => node.fields)
    return fields
      .map(({ name, tag }) => (tag === 'embedded' ? this.get(value, name) : undefined))
      .find((each) => each instanceof Router)
  }

  inheritedConstructor(method: FunctionNode, self: Value): Value {
    const all =
      self instanceof Scope && self.type
        ? this.methods(self.type).filter(({ node }) => node.name === 'constructor')
        : []
    const next = all[all.findIndex(({ node }) => node === method) + 1]
    return next && new Closure(next.node, next.scope, self)
  }

  construct(type: Class, given: Arguments, site: Site): Value {
    // In Go this is a conversion.
    if (site.file.language === 'go') return given.args[0]
    for (const base of this.lineage(type)) {
      const made = base instanceof External ? this.#evaluator.callExternal(base, given, site) : undefined
      if (made instanceof Router) return made
    }
    const instance = new Scope()
    instance.type = type
    const start = this.get(instance, site.file.language === 'python' ? '__init__' : 'constructor')
    if (start instanceof Closure) this.#evaluator.apply(start, given)
    else for (const [name, value] of given.named.entries()) instance.set(name, value)
    return instance
  }
}
