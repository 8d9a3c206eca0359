// What `onwire grpc list` shows: services, their methods, and a message to start from.
import type { Field, Type } from 'protobufjs'
import type { Json } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { printable } from '../../core/printable.ts'
import type { Output } from '../../report/terminal/output.ts'
import { nameOf, protobuf } from './protobuf.ts'
import type { RpcMethod, Schema } from './schema.ts'

export interface ListedService {
  name: string
  methods: (RpcMethod & { example: Json })[]
}

const wellKnown: Record<string, Json> = {
  Timestamp: '1970-01-01T00:00:00Z',
  Duration: '0s',
  FieldMask: '',
  Struct: {},
  Value: null,
  ListValue: [],
  Any: { '@type': 'type.googleapis.com/google.protobuf.Empty' },
}

function scalarExample(type: string): Json {
  if (type === 'bool') return false
  return type === 'string' || type === 'bytes' ? '' : type.endsWith('64') ? '0' : 0
}

/** It can be sent as it is: of a oneof it has the first field, and a type inside itself is left empty. */
function exampleOf(top: Type): Json {
  let steps = 0
  function value({ resolvedType, type }: Field, outer: readonly Type[]): Json {
    if (resolvedType instanceof protobuf.Type) return message(resolvedType, outer)
    return resolvedType ? (Object.keys(resolvedType.values)[0] ?? 0) : scalarExample(type)
  }
  function message(type: Type, outer: readonly Type[]): Json {
    if (nameOf(type) === `google.protobuf.${type.name}`) {
      if (Object.hasOwn(wellKnown, type.name)) return wellKnown[type.name] ?? null
      if (type.name.endsWith('Value') && type.fields.value) return scalarExample(type.fields.value.type)
    }
    if (outer.includes(type) || outer.length > limits.exampleOptionalDepth || steps > limits.exampleSteps)
      return {}
    const fields = type.fieldsArray.filter(
      (field) => !field.declaringField && (field.partOf?.fieldsArray[0] ?? field) === field,
    )
    steps += fields.length
    const members = fields.map((field) => {
      const one = value(field, [...outer, type])
      const key =
        field instanceof protobuf.MapField ? String(scalarExample(field.keyType)) || 'key' : undefined
      return [field.jsonName, key ? { [key]: one } : field.repeated ? [one] : one]
    })
    return Object.fromEntries(members)
  }
  return message(top, [])
}

/** `only` is a service or a method. */
export async function catalogOf(schema: Schema, only: string | undefined): Promise<ListedService[]> {
  const services = await schema.services()
  const isMethod = only?.includes('/') || services.includes(only?.replace(/\.\w+$/, '') ?? '')
  const groups: RpcMethod[][] = []
  if (only !== undefined) groups.push(isMethod ? [await schema.method(only)] : await schema.methods(only))
  else for (const name of services) groups.push(await schema.listedMethods(name))
  const listed: ListedService[] = []
  for (const [index, group] of groups.entries()) {
    const methods: ListedService['methods'] = []
    for (const method of group) {
      const input = await schema.findType(method.input)
      methods.push({ ...method, example: input ? exampleOf(input) : {} })
    }
    listed.push({ name: group[0]?.name.split('/')[0] ?? only ?? services[index] ?? '', methods })
  }
  return listed
}

export function formatCatalog(services: readonly ListedService[], { colors }: Output): string {
  const side = (type: string, streams: boolean): string => `(${streams ? 'stream ' : ''}${printable(type)})`
  const blocks = services.map(({ name, methods }) => {
    const lines = methods.map(
      ({ name, input, output, clientStreams, serverStreams, example }) =>
        `  ${colors.cyan(printable(name.split('/')[1] ?? ''))}${side(input, clientStreams)} returns ${side(output, serverStreams)}\n` +
        `    ${colors.dim(printable(JSON.stringify(example)))}\n`,
    )
    return `${colors.bold(printable(name))}\n${lines.join('')}`
  })
  return blocks.join('\n')
}
