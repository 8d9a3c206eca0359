// Finds methods and types by name, and turns messages to and from canonical protobuf JSON.
import type { Method, NamespaceBase, ReflectionObject, Root, Service, Type } from 'protobufjs'
import { OnwireError, reasonOf, unlessThrown, usageError } from '../../core/errors.ts'
import type { Json } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { formatSize } from '../../core/units.ts'
import { nameOf, protobuf, protojson } from './protobuf.ts'
import { forEncoding, mapScalars, withShortFloats } from './scalars.ts'

export interface RpcMethod {
  /** Such as shop.Orders/Get. */
  name: string
  input: string
  output: string
  clientStreams: boolean
  serverStreams: boolean
  /** Its `idempotency_level` says that it is safe to repeat. */
  isIdempotent: boolean
}

/** A server that tells of its types when asked. */
export interface TypeSource {
  services(): Promise<string[]>
  /** All that is known once it has been asked for these. */
  rootWith(symbols: readonly string[]): Promise<Root>
}

function* objectsIn(namespace: NamespaceBase): Generator<ReflectionObject> {
  for (const object of namespace.nestedArray) {
    yield object
    if (object instanceof protobuf.Namespace) yield* objectsIn(object)
  }
}

function describe(service: Service, method: Method): RpcMethod {
  const { resolvedRequestType: input, resolvedResponseType: output, options } = method
  return {
    name: `${nameOf(service)}/${method.name}`,
    input: input ? nameOf(input) : method.requestType,
    output: output ? nameOf(output) : method.responseType,
    clientStreams: Boolean(method.requestStream),
    serverStreams: Boolean(method.responseStream),
    isIdempotent: /^(NO_SIDE_EFFECTS|IDEMPOTENT|1|2)$/.test(String(options?.idempotency_level)),
  }
}

/** Stands for the type of an Any that nobody knows, whose bytes are then kept as `@value`. */
function opaqueType(): Type {
  const type = new protobuf.Type('Opaque').add(new protobuf.Field('value', 1, 'bytes'))
  new protobuf.Root().add(type).resolveAll()
  Object.assign(type.fields.value ?? {}, { jsonName: '@value' })
  return Object.assign(type, { decode: (value: Uint8Array) => ({ value }) })
}

function unknown(what: string, name: string, known: readonly string[]): OnwireError {
  const meant = closest(name, known) ?? known.find((each) => each.endsWith(`.${name}`))
  const listed = known.length > 0 ? `there is ${known.slice(0, 20).join(', ')}` : 'the schema has none'
  return usageError(`there is no ${what} ${excerpt(name, 200)}`, meant ? `did you mean ${meant}?` : listed)
}

const tooDeep = (error: unknown): boolean => reasonOf(error) === 'max depth exceeded'
const depthLimit = `is nested deeper than the limit of ${limits.protobufDepth} levels`

export class Schema {
  readonly #source: TypeSource | undefined
  readonly #types = new Map<string, Type>()
  readonly #services = new Map<string, Service>()
  /** By symbol, so that calls at the same time ask once. */
  readonly #asked = new Map<string, Promise<void>>()
  /** The types that the latest message named in an Any, and that are not known. */
  readonly #missing = new Set<string>()
  #hasFloats = false
  #opaque: Type | undefined

  constructor(source: Root | TypeSource) {
    if ('rootWith' in source) this.#source = source
    else this.#adopt(source)
  }

  async services(): Promise<string[]> {
    return ((await this.#source?.services()) ?? [...this.#services.keys()]).sort()
  }

  /** None for a service that a server lists and cannot describe. */
  async listedMethods(name: string): Promise<RpcMethod[]> {
    await this.#learn([name])
    const service = this.#services.get(name)
    return service?.methodsArray.map((method) => describe(service, method)) ?? []
  }

  /** JetBrains lets the package be left out, so a name that only one service ends in will do. */
  async methods(service: string): Promise<RpcMethod[]> {
    const methods = await this.listedMethods(service)
    if (this.#services.has(service)) return methods
    const known = await this.services()
    const [only, other] = known.filter((name) => name.endsWith(`.${service}`))
    if (only && !other) return this.methods(only)
    throw unknown(
      'service',
      service,
      known.filter((name) => name !== service),
    )
  }

  /** `name` is package.Service/Method, or has a dot for the slash. */
  async method(name: string): Promise<RpcMethod> {
    const [, service, own] = /^\/?([\w.]+)[/.](\w+)$/.exec(name) ?? []
    if (!service) throw usageError(`${excerpt(name, 200)} is not a method`, 'write package.Service/Method')
    const methods = await this.methods(service)
    const found = methods.find((method) => method.name.endsWith(`/${own}`))
    if (found) return found
    throw unknown(
      'method',
      name,
      methods.map((method) => method.name),
    )
  }

  /** The method at a request's path, among those that are known already. */
  methodAt(path: string): RpcMethod | undefined {
    const [, name = '', own] = /([\w.]+)\/(\w+)$/.exec(path) ?? []
    const service = this.#services.get(name)
    const method = service?.methodsArray.find((each) => each.name === own)
    return service && method && describe(service, method)
  }

  async findType(name: string): Promise<Type | undefined> {
    await this.#learn([name])
    return this.#types.get(name)
  }

  /** `what` names the message in errors. */
  async encode(name: string, json: Json, what: string): Promise<Uint8Array> {
    this.#missing.clear()
    let bytes: Uint8Array | undefined
    let failure: unknown
    try {
      const type = this.#type(name)
      bytes = type.encode(protojson.fromJson(type, mapScalars(type, json, forEncoding))).finish()
    } catch (error) {
      failure = error
    }
    const [missing] = this.#missing
    if (missing !== undefined) {
      if (await this.findType(missing)) return this.encode(name, json, what)
      failure = `an Any holds ${excerpt(missing, 200)}, which the schema does not have`
    } else if (bytes) {
      if (bytes.length <= limits.grpcMessageBytes) return bytes
      throw new OnwireError(
        'input-too-large',
        `${what} is over the limit of ${formatSize(limits.grpcMessageBytes)}`,
      )
    }
    if (tooDeep(failure)) throw new OnwireError('input-too-large', `${what} ${depthLimit}`)
    throw new OnwireError(
      'bad-input',
      `${what} does not fit ${name}: ${reasonOf(failure).replace(/^\./, '').slice(0, 500)}`,
      {
        hint: 'onwire grpc list shows an example of the message',
      },
    )
  }

  /** One line of JSON. It is a promise only while the server is asked for the type of an Any. */
  decode(name: string, bytes: Buffer): string | Promise<string> {
    this.#missing.clear()
    let json: string
    try {
      json = this.#toJson(name, bytes)
    } catch (error) {
      if (tooDeep(error)) throw new OnwireError('limit-exceeded', `a message from the server ${depthLimit}`)
      throw new OnwireError('malformed-response', `a message is not a valid ${name}: ${reasonOf(error)}`, {
        hint: "check that the schema is the server's",
      })
    }
    if (this.#missing.size === 0 || !this.#source || this.#asked.size >= limits.reflectedSymbols) return json
    const unasked = [...this.#missing].filter((each) => !this.#asked.has(each))
    if (unasked.length === 0) return json
    const kept = Buffer.from(bytes)
    return this.#learn(unasked).then(() => this.decode(name, kept))
  }

  /** Undefined if the bytes do not fit. Nothing is asked of a server. */
  tryDecode(name: string, bytes: Buffer): string | undefined {
    this.#missing.clear()
    return unlessThrown(() => this.#toJson(name, bytes))
  }

  #toJson(name: string, bytes: Buffer): string {
    const type = this.#type(name)
    const json = protojson.toJson(type, type.decode(bytes))
    return JSON.stringify(this.#hasFloats ? mapScalars(type, json, withShortFloats) : json)
  }

  #type(name: string): Type {
    const type = this.#types.get(name)
    if (type) return type
    this.#missing.add(name)
    this.#opaque ??= opaqueType()
    return this.#opaque
  }

  async #learn(symbols: readonly string[]): Promise<void> {
    const isNew = (name: string): boolean =>
      !(this.#asked.has(name) || this.#types.has(name) || this.#services.has(name))
    const wanted = symbols.filter(isNew)
    if (this.#source && wanted.length > 0) {
      const learning = this.#source.rootWith(wanted).then((root) => this.#adopt(root))
      for (const name of wanted) this.#asked.set(name, learning)
      // A server that was down may be up for the next try.
      learning.catch(() => wanted.map((name) => this.#asked.delete(name)))
    }
    await Promise.all(symbols.map((name) => this.#asked.get(name)))
  }

  #adopt(root: Root): void {
    root.resolveAll()
    for (const object of objectsIn(root)) {
      if (object instanceof protobuf.Service) this.#services.set(nameOf(object), object)
      if (!(object instanceof protobuf.Type)) continue
      this.#types.set(nameOf(object), object)
      this.#hasFloats ||=
        object.name !== 'FloatValue' &&
        object.fieldsArray.some(({ type }) => /^float$|\b(FloatValue|Any)$/.test(type))
    }
    // This is how the JSON mapping finds the type of an Any.
    root.lookupType = (name) => this.#type(String(name))
  }
}
