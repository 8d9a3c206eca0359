// An example of a body, from its declared type or schema.
import type { Evaluator } from './evaluator.ts'
import type { Body } from './router.ts'
import { type Expr, lastName, type Slot } from './syntax/tree.ts'
import { Class, External, fieldOf, isText, listed, Scope, type Value } from './values.ts'

const scalars: [RegExp, unknown][] = [
  [/^email(str)?$/i, 'user@example.com'],
  [/^uuid\d?$/i, '00000000-0000-4000-8000-000000000000'],
  [/^((any)?(http)?url|uri)$/i, 'https://example.com/'],
  [/^(localdate|date)$/, '2024-01-01'],
  [/^LocalDate$/, '2024-01-01'],
  [/^((local|offset|zoned)?date-?time|instant|time|date)$/i, '2024-01-01T00:00:00Z'],
  [/^(string|(secret|con)?str|char(acter)?|text|slug)$/i, 'string'],
  [/^(u?int\d*|(positive|big|small)*int(eger)?|long|short|number|float\d*|double|(big)?decimal)$/i, 1],
  [/^bool(ean)?$/i, true],
  [/^(map|dict|record|object|json|hashmap)$/i, {}],
]
const maxDepth = 5
const maxValues = 500

function scalar(type: string, field = ''): unknown {
  const example = scalars.find(([name]) => name.test(type))?.[1]
  return example === 'string' && /email$/i.test(field) ? 'user@example.com' : example
}

const asBody = (example: unknown): Body | undefined =>
  typeof example === 'object' && example ? { example } : undefined
const arrayOf = (item: unknown): unknown[] => (item === undefined ? [] : [item])

/** A field whose type is not known is left out. */
export class Examples {
  readonly #evaluator: Evaluator
  readonly #open: unknown[] = []
  #values = 0

  constructor(evaluator: Evaluator) {
    this.#evaluator = evaluator
  }

  /** Keeps a type that holds itself, or very many others, finite. */
  #within(key: unknown, make: () => unknown): unknown {
    if (this.#open.length === 0) this.#values = 0
    if (this.#open.includes(key) || this.#open.length > maxDepth || ++this.#values > maxValues)
      return undefined
    this.#open.push(key)
    const example = make()
    this.#open.pop()
    return example
  }

  /** For a field of which only the name is known. */
  named(field: string): unknown {
    if (/^(is|has)[A-Z_]|^(done|completed|active|enabled|published)$/.test(field)) return true
    return /^(id|age|count|price|amount|quantity)$|Id$|_id$/.test(field) ? 1 : scalar('string', field)
  }

  body(type: Expr | undefined, scope: Scope): Body | undefined {
    return asBody(this.of(type, scope))
  }

  of(type: Expr | undefined, scope: Scope, field = ''): unknown {
    if (!type) return undefined
    if (type.kind === 'literal') return type.value ?? undefined
    if (type.kind === 'list') return arrayOf(this.of(type.items[0]?.value, scope))
    if (type.kind === 'operator')
      return type.operands.map((each) => this.of(each, scope, field)).find((each) => each !== undefined)
    const name = lastName(type)
    if (type.kind === 'index' && /^(list|array(list)?|set|sequence|collection|flux)$/i.test(name))
      return arrayOf(this.of(type.keys[0], scope))
    if (type.kind === 'index' && /^(Optional|Annotated|Union|Literal|Partial|Readonly|Mono)$/.test(name))
      return this.of(type.keys[0], scope, field)
    const value = this.#evaluator.evaluate(type, scope)
    return value instanceof Class ? this.ofClass(value) : scalar(name, field)
  }

  ofClass(type: Class): unknown {
    const { members } = this.#evaluator
    const { node, scope } = type
    return this.#within(type, () => {
      if (node.isEnum)
        return [members.get(type, node.fields[0]?.name ?? '')].find((each) => typeof each !== 'object') ?? 0
      // A Go type that only gives another a new name.
      if (scope.file?.language === 'go' && node.fields.length === 0 && node.bases[0])
        return this.of(node.bases[0], scope)
      // Such as `PartialType(CreateUser)` in NestJS.
      const mapped = members
        .lineage(type)
        .flatMap((base) =>
          base instanceof External && base.name === 'PartialType' ? (base.call?.args ?? []) : [],
        )
      const classes = [type, ...mapped].flatMap((each) =>
        each instanceof Class ? members.classes(each) : [],
      )
      const example = Object.fromEntries(
        classes.toReversed().flatMap((owner) =>
          owner.node.fields.flatMap((field) => {
            const key = this.#keyOf(field, owner.scope)
            const value = key ? this.of(field.type, owner.scope, key) : undefined
            return value === undefined ? [] : [[key, value]]
          }),
        ),
      )
      const root = members.annotations(node.decorators, scope, /^JsonRootName$/)[0]?.args[0]
      return isText(root) ? { [root]: example } : example
    })
  }

  /** The field's name in JSON, if it has one. */
  #keyOf({ name, tag, isStatic, decorators, value }: Slot, scope: Scope): string | undefined {
    if (isStatic || tag === 'embedded' || /^_|^model_config$/.test(name)) return undefined
    if (tag !== undefined) {
      const key = /json:"([^",]*)/.exec(tag)?.[1] || name
      return key === '-' || !/^[A-Z]/.test(name) ? undefined : key
    }
    const [note] = this.#evaluator.members.annotations(
      [...(decorators ?? []), ...(value ? [value] : [])],
      scope,
      /^(JsonProperty|JsonIgnore|Field)$/,
    )
    if (note?.name === 'JsonIgnore') return undefined
    return [note?.name === 'Field' ? note.named.get('alias') : note?.args[0]].find(isText) ?? name
  }

  /** From a JSON Schema, or its like in TypeBox or Zod. */
  schemaBody(schema: Value): Body | undefined {
    return asBody(this.#ofSchema(schema))
  }

  #ofSchema(schema: Value, field = ''): unknown {
    const each = (properties: Value): unknown =>
      properties instanceof Scope
        ? Object.fromEntries(properties.entries().map(([key, value]) => [key, this.#ofSchema(value, key)]))
        : {}
    if (schema instanceof External) {
      const [first] = schema.call?.args ?? []
      const name = schema.name.toLowerCase()
      // In a chain such as `z.string().min(1)`, the first call has the type.
      if (schema.from?.from?.call) return this.#ofSchema(schema.from.from, field)
      if (name === 'object')
        return first instanceof Scope ? this.#within(schema, () => each(first)) : undefined
      if (name === 'array') return arrayOf(this.#ofSchema(first))
      if (/^(literal|enum)$/.test(name)) return listed(first).find(isText)
      return /^(optional|partial|union)$/.test(name)
        ? this.#ofSchema(listed(first)[0], field)
        : scalar(name, field)
    }
    return this.#within(schema, () => {
      const [type, format, choice] = ['type', 'format', 'enum'].map((key) =>
        listed(fieldOf(schema, key)).find(isText),
      )
      if (fieldOf(schema, 'properties')) return each(fieldOf(schema, 'properties'))
      return type === 'array'
        ? arrayOf(this.#ofSchema(fieldOf(schema, 'items')))
        : (choice ?? scalar(format ?? '') ?? scalar(type ?? '', field))
    })
  }

  /** From the fields of a Django REST framework serializer, and those that it takes from its model. */
  serializerBody(serializer: Value): Body | undefined {
    if (!(serializer instanceof Class)) return undefined
    const { members } = this.#evaluator
    const meta = (name: string): Value => members.get(members.get(serializer, 'Meta'), name)
    const namesIn = (type: Value): string[] =>
      type instanceof Class
        ? members.classes(type).flatMap(({ node }) => node.fields.map(({ name }) => name))
        : []
    const stated = meta('fields')
    const names = Array.isArray(stated)
      ? stated.filter(isText)
      : [...namesIn(serializer), ...namesIn(meta('model'))]
    const left = [...listed(meta('read_only_fields')), ...listed(meta('exclude'))]
    const entries = names.flatMap((name) => {
      const field = members.get(serializer, name) ?? members.get(meta('model'), name)
      if (!(field instanceof External) || left.includes(name)) return []
      const isSetByServer = ['read_only', 'auto_now', 'auto_now_add'].some(
        (key) => field.call?.named.get(key) === true,
      )
      const value = isSetByServer ? undefined : scalar(field.name.replace(/Field$/, '').toLowerCase(), name)
      return value === undefined ? [] : [[name, value]]
    })
    return entries.length > 0 ? { example: Object.fromEntries(entries) } : undefined
  }
}
