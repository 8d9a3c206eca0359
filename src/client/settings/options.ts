// The library's options, as the table gives them.
import { assign, type Layer } from './layers.ts'
import { rows } from './table.ts'
import { type Rule, shape } from './validation.ts'

const options = rows.flatMap(([key, { option, type }]) =>
  option ? { key, type, path: (option === true ? key : option).split('.') } : [],
)

/** A rule for each option, or for each object of them, such as `tls`. */
export function optionRules(): Record<string, Rule> {
  const rules: Record<string, Rule> = {}
  const groups: Record<string, Record<string, Rule>> = {}
  for (const {
    type,
    path: [name = '', member],
  } of options) {
    if (member === undefined) rules[name] = type.check
    else {
      groups[name] = { ...groups[name], [member]: type.check }
      rules[name] = shape(groups[name])
    }
  }
  return rules
}

/** `given` has passed `optionRules`. */
export function optionLayer(given: object): Layer {
  const member = (parent: unknown, name: string): unknown => parent && Reflect.get(Object(parent), name)
  const assignments = options.flatMap(({ key, path }) => {
    const value = path.reduce(member, given)
    return value === undefined ? [] : assign(key, value, ['options', ...path].join('.'))
  })
  return { assignments }
}
