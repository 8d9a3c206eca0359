// Ties each parameter that names a thing to the operation that creates such a thing.

import type { JsonObject } from '../../../../collection/query/json-value.ts'
import { isSecretName } from '../../../../core/secret.ts'
import type { Api, Operation } from './api.ts'
import type { ExampleGenerator } from './example.ts'
import { identifierIn, identifierInList, type Wanted } from './identifiers.ts'
import { camelCase, requestNameOf, singular, tagOf, type UniqueNames, wordsOf } from './names.ts'
import { resultOf } from './responses.ts'
import { commonLength, generic, kindNamedBy, kindOf, type Slot, shapeOf, slotsOf } from './slots.ts'
import { objectOf, stringOf } from './source.ts'

/** A value in the response of an operation that creates something. */
interface Origin {
  creator: Operation
  /** As `@capture` writes it. */
  subject: string
}

interface Use extends Origin {
  variable: string
}

export class Resources {
  readonly #api: Api
  readonly #examples: ExampleGenerator
  readonly #names: UniqueNames
  /** The POSTs that answer with JSON, by the kind of thing that their path ends in. */
  readonly #creators = new Map<string, { creator: Operation; shape: string }[]>()
  readonly #lists = new Map<string, Operation>()
  readonly #posts = new Map<string, Operation>()
  /** The kind of thing that a schema describes. */
  readonly #makers = new Map<JsonObject, string>()
  readonly #identifiers = new Map<string, string[] | undefined>()
  readonly #nearest = new Map<string, Operation | undefined>()
  /** Paths at which the client makes a thing, under a name of its own choice. */
  readonly #chosen = new Set<string>()
  readonly #captures = new Map<Operation, Map<string, string>>()
  readonly #inPath = new Map<Operation, Map<string, Use>>()
  readonly #needs = new Map<Operation, Set<Operation>>()
  readonly #owners = new Map<Operation, Operation>()

  constructor(operations: readonly Operation[], api: Api, examples: ExampleGenerator, names: UniqueNames) {
    this.#api = api
    this.#examples = examples
    this.#names = names
    for (const operation of operations) {
      const shape = shapeOf(operation.path).replace(/\/(new|create|add)$/, '')
      if (operation.method === 'GET') this.#lists.set(shapeOf(operation.path), operation)
      const creates =
        operation.method === 'POST' || (operation.method === 'PUT' && operation.responses.has('201'))
      if (creates && shape.endsWith('{}')) this.#chosen.add(shape)
      if (operation.method !== 'POST' || resultOf(operation, api) === undefined) continue
      const kind = kindOf(shape)
      if (kind && !this.#creators.has(kind)) this.#creators.set(kind, [])
      this.#creators.get(kind)?.push({ creator: operation, shape })
      if (kind) this.#posts.set(shape, operation)
      const made = api.follow(resultOf(operation, api))
      if (kind && !this.#makers.has(made)) this.#makers.set(made, kind)
    }
    const linked = this.#links(operations)
    const unknown: [Operation, string][] = []
    const byParameter = new Map<string, Origin>()
    for (const operation of operations) {
      let next: Origin | undefined
      for (const slot of slotsOf(operation, this.#api).reverse()) {
        const link = linked.get(`${stringOf(operation.node.operationId)} ${slot.name}`)
        // In /repos/{owner}/{repo}, both come from one response.
        const [origin, isOwn] = slot.noun ? this.#originOf(slot) : [next && this.#within(next.creator, slot)]
        next = link ?? origin
        if (next && !generic.test(slot.name) && !byParameter.has(slot.name)) byParameter.set(slot.name, next)
        if (!next && (!slot.isLast || operation.method === 'GET')) unknown.push([operation, slot.name])
        const use = this.#useInPath(operation, slot.name, next)
        if (use && (link || isOwn) && slot.isLast) this.#owners.set(operation, use.creator)
      }
    }
    for (const [operation, name] of unknown) this.#useInPath(operation, name, byParameter.get(name))
  }

  /** The variables that an operation captures, by their subjects. */
  capturesOf(operation: Operation): Map<string, string> {
    const captures = this.#captures.get(operation) ?? new Map<string, string>()
    this.#captures.set(operation, captures)
    return captures
  }

  /** Those that must run before it, the nearest first. */
  neededBy(operation: Operation): Set<Operation> {
    const all = new Set(this.#needs.get(operation))
    for (const each of all) for (const next of this.#needs.get(each) ?? []) all.add(next)
    return all
  }

  /** The operation that creates the thing at this one's path. */
  ownerOf(operation: Operation): Operation | undefined {
    return this.#owners.get(operation)
  }

  /** The captured variable for a parameter of the path. */
  inPath(operation: Operation, name: string): string | undefined {
    return this.#inPath.get(operation)?.get(name)?.variable
  }

  /** For a field that names the thing at the path, which must not be renamed, or the id of another thing. */
  inBody(operation: Operation, field: string): string | undefined {
    const words = wordsOf(field)
    const own = this.#inPath.get(operation)?.get(/\{([^{}]*)\}[^{}]*$/.exec(operation.path)?.[1] ?? '')
    const isUpdate = operation.method !== 'POST' && own?.creator === this.ownerOf(operation)
    const key = wordsOf(own?.subject.replace(/.*\./, '') ?? '').join('')
    if (own && isUpdate && words.join('') === key) return own.variable
    if (own && /\/rename$/.test(operation.path) && /name$/i.test(field)) return own.variable
    if (words.length < 2 || words.at(-1) !== 'id') return undefined
    return this.#use(
      operation,
      this.#originByName({ name: field, isNumber: false, noun: '' }, shapeOf(operation.path)),
    )?.variable
  }

  /** What the run did not create is only ever read. It is the first item of a list in the same file. */
  listed(operation: Operation, name: string): string | undefined {
    const slot = slotsOf(operation, this.#api).find((each) => each.name === name)
    const list = slot && operation.method === 'GET' ? this.#lists.get(slot.collection) : undefined
    if (this.#chosen.has(shapeOf(operation.path))) return undefined
    if (!slot || !list || tagOf(list) !== tagOf(operation) || !/^\w+$/.test(requestNameOf(list)))
      return undefined
    const path = identifierInList(resultOf(list, this.#api), slot, this.#examples)
    return path && `${requestNameOf(list)}.response.body.$${path}`
  }

  /** `petId` for the `id` of /pets/{id}, so that it is not taken for another thing's. */
  nameFor(operation: Operation, name: string): string {
    const slot = generic.test(name)
      ? slotsOf(operation, this.#api).find((each) => each.name === name)
      : undefined
    const better = slot?.noun ? camelCase([slot.noun, name]) : name
    return isSecretName(better) ? name : better
  }

  /** What the document's own `links` say, by operationId and parameter. */
  #links(operations: readonly Operation[]): Map<string, Origin> {
    const origins = new Map<string, Origin>()
    for (const creator of operations.filter(({ method }) => method === 'POST'))
      for (const [status, response] of creator.responses)
        for (const written of status.startsWith('2') ? Object.values(objectOf(response.links)) : []) {
          const link = this.#api.follow(written)
          for (const [name, value] of Object.entries(objectOf(link.parameters))) {
            const [, from] = /^\$response\.(body#(\/[\w-]+)+|header\.[\w-]+)$/.exec(stringOf(value)) ?? []
            const subject = from
              ?.replace('#', '')
              .replace(/\/(\d+)\b/g, '[$1]')
              .replaceAll('/', '.')
            const key = `${stringOf(link.operationId)} ${name.replace(/^path\./, '')}`
            if (subject && link.operationId) origins.set(key, { creator, subject })
          }
        }
    return origins
  }

  #within(creator: Operation | undefined, wanted: Wanted): Origin | undefined {
    if (!creator) return undefined
    const key = `${creator.path} ${wanted.name} ${wanted.isNumber} ${wanted.noun}`
    if (!this.#identifiers.has(key))
      this.#identifiers.set(key, identifierIn(resultOf(creator, this.#api), wanted, this.#examples))
    const path = this.#identifiers.get(key)
    return path && { creator, subject: `body.${path.join('.')}` }
  }

  /** Of those that make this kind of thing, the nearest to a path, and then the one that needs the least. */
  #creatorOf(kind: string, near: string): Operation | undefined {
    const key = `${kind} ${near}`
    if (!this.#nearest.has(key)) {
      const ranked = (this.#creators.get(kind) ?? []).map(({ creator, shape }) => {
        const rank = commonLength(shape, near) * 100 - shape.split('{').length * 150
        return { creator, rank: creator.node.deprecated === true ? rank - 10_000 : rank }
      })
      this.#nearest.set(key, ranked.sort((a, b) => b.rank - a.rank)[0]?.creator)
    }
    return this.#nearest.get(key)
  }

  /** `isOwn` tells the thing's own path from one that only refers to it, such as /teams/1/members/{username}. */
  #originOf(slot: Slot): [origin: Origin | undefined, isOwn?: boolean] {
    const { collection, kind, name } = slot
    const exact = this.#within(this.#posts.get(collection), slot)
    if (exact) return [exact, true]
    const named = kindNamedBy(name) === kind ? undefined : this.#originByName(slot, collection)
    if (named) return [named]
    const alike = this.#within(this.#creatorOf(kind, collection), slot)
    if (alike) return [alike, true]
    const list = this.#lists.get(collection)
    const items = list && this.#api.follow(resultOf(list, this.#api)).items
    const maker = items && this.#makers.get(this.#api.follow(items))
    return [maker ? this.#within(this.#creatorOf(maker, collection), slot) : undefined]
  }

  #originByName({ name, isNumber }: Wanted, near: string): Origin | undefined {
    const noun = kindNamedBy(name)
    return this.#creators.has(noun)
      ? this.#within(this.#creatorOf(noun, near), { name, isNumber, noun })
      : undefined
  }

  #useInPath(operation: Operation, name: string, origin: Origin | undefined): Use | undefined {
    const use = this.#use(operation, origin)
    if (use) this.#inPath.set(operation, (this.#inPath.get(operation) ?? new Map()).set(name, use))
    return use
  }

  /** Undefined if the two would wait for each other. */
  #use(operation: Operation, origin: Origin | undefined): Use | undefined {
    if (!origin || origin.creator === operation || this.neededBy(origin.creator).has(operation))
      return undefined
    const { creator, subject } = origin
    this.#needs.set(operation, (this.#needs.get(operation) ?? new Set<Operation>()).add(creator))
    const captures = this.capturesOf(creator)
    const variable = captures.get(subject) ?? this.#variableFor(origin)
    captures.set(subject, variable)
    return { creator, subject, variable }
  }

  #variableFor({ creator, subject }: Origin): string {
    const segments = creator.path
      .split('/')
      .filter((each) => /^[^{]/.test(each) && !/^(new|create|add)$/.test(each))
    const [own = [], outer = []] = segments.reverse().map((each) => wordsOf(each).map(singular))
    const keys = wordsOf(subject)
      .slice(1)
      .filter((word) => word !== 'data')
    const short = camelCase([...new Set([...own, ...keys])])
    const name = this.#names.has(short) ? camelCase([...outer, short]) : short
    // A name such as `keyId` would have each use of its value masked, and that may be "1".
    return this.#names.take(isSecretName(name) ? camelCase(['created', ...keys]) : name, 'created')
  }
}
