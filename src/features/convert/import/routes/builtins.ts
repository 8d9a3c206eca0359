// The operators and standard functions with which programs put paths and lists of routes together.
import { posix } from 'node:path'
import { unlessThrown } from '../../../../core/errors.ts'
import {
  type Arguments,
  External,
  either,
  GAP,
  isKnown,
  isText,
  listed,
  Scope,
  textOf,
  type Value,
} from './values.ts'

/** Past these a value is no path or route table, and doubling it in a loop would use up the memory. */
export const maxText = 4096
export const maxItems = 10_000

function formatted(template: string, holes: RegExp, { args, named }: Arguments): string {
  let next = 0
  return template.replace(holes, (hole, key?: string) => {
    if (/^(\{\{|\}\}|%%)$/.test(hole)) return hole.slice(1)
    return textOf(key && !/^\d/.test(key) ? named.get(key) : args[key ? Number(key) : next++])
  })
}

const percentHoles = /%%|%(?:\((\w+)\))?[sdv]/g

export function operate(operator: string, operands: Value[]): Value {
  const [left, right] = operands
  switch (operator) {
    case '+':
      if (operands.some(Array.isArray)) return operands.flatMap(listed)
      return operands.some((each) => typeof each === 'string') ? operands.map(textOf).join('') : undefined
    case '%':
      return typeof left === 'string'
        ? formatted(left, percentHoles, {
            args: listed(right),
            named: right instanceof Scope ? right : new Scope(),
          })
        : undefined
    case '||':
      return isKnown(left) && left !== '' && left !== false ? left : right
    case 'either':
      return either(left, right)
    case '==':
    case '!=':
      return isText(left) && isText(right) ? (left === right) === (operator === '==') : undefined
    default:
      return undefined
  }
}

/** A method of a string, a list or a dictionary. */
export function callMethod(target: Value, name: string, call: Arguments): Value {
  const { args } = call
  const [first] = args
  if (typeof target === 'string') {
    if (/^(lower|toLowerCase)$/.test(name)) return target.toLowerCase()
    if (/^(upper|toUpperCase)$/.test(name)) return target.toUpperCase()
    if (/^(endsWith|startsWith|includes)$/.test(name))
      return isText(target) && isText(first) ? target[name as 'includes'](first) : undefined
    if (name === 'format') return formatted(target, /\{\{|\}\}|\{(\w*)\}/g, call)
    if (name === 'join' && Array.isArray(first)) return first.map(textOf).join(target)
    if (/^[lr]?strip$/.test(name) && first === '/')
      return target
        .replace(name === 'rstrip' ? /^$/ : /^\/+/, '')
        .replace(name === 'lstrip' ? /^$/ : /(?<!\/)\/+$/, '')
    return name === 'concat' ? operate('+', [target, ...args]) : GAP
  }
  if (Array.isArray(target)) {
    if (name === 'concat') return operate('+', [target, ...args])
    if (name === 'join') return target.map(textOf).join(textOf(first))
    const added =
      name === 'extend'
        ? listed(first)
        : name === 'insert'
          ? args.slice(1)
          : /^(push|append|unshift)$/.test(name)
            ? args
            : []
    if (target.length + added.length <= maxItems) target.push(...added)
    return undefined
  }
  if (!(target instanceof Scope) || target.type) return undefined
  if (name === 'get' && isText(first)) return target.get(first)
  return /^(items|values|keys)$/.test(name)
    ? callFunction(`Object.${name.replace('items', 'entries')}`, { ...call, args: [target] })
    : undefined
}

/** Undefined for a pattern with repeats enough to take long, which is not tried. */
export function matches(pattern: Value, text: Value): boolean | undefined {
  const [source, flags] =
    pattern instanceof External && pattern.path === 'RegExp()' ? (pattern.call?.args ?? []) : []
  if (
    !isText(source) ||
    !isText(text) ||
    source.length > 100 ||
    /\)[*+{]|([*+{].*){3}|(\?.*){8}/.test(source)
  )
    return undefined
  return unlessThrown(() => new RegExp(source, flags === 'i' ? 'i' : '').test(text.slice(-300)))
}

export function callFunction(path: string, call: Arguments): Value {
  const { args, named } = call
  const [first, second] = args
  switch (path.replace(/^node:/, '')) {
    case 'path.join':
    case 'path.Join':
    case 'path.posix.join':
      return args.every(isText) ? posix.join(...args) : GAP
    case 'path.resolve':
      return args.every(isText) ? posix.resolve('/', ...args) : GAP
    case 'desm.join':
      return args.every(isText) ? posix.join(posix.dirname(args[0] ?? ''), ...args.slice(1)) : GAP
    case 'Object.assign':
      if (first instanceof Scope)
        for (const other of args.slice(1))
          if (other instanceof Scope) for (const [key, value] of other.entries()) first.set(key, value)
      return first
    case 'desm':
    case 'path.dirname':
      return isText(first) ? posix.dirname(first) : GAP
    case 'fmt.Sprintf':
      return formatted(textOf(first), percentHoles, { args: args.slice(1), named })
    case 'append':
      return args.flatMap((each, index) => (index === 0 ? listed(each ?? []) : [each]))
    // A setting with a default in the code has that default.
    case 'os.getenv':
    case 'os.environ.get':
      return second ?? named.get('default')
    case 'url.fileURLToPath':
    case 'Object.freeze':
    case 'String':
    case 'str':
    case 'string':
    case 'list':
    case 'tuple':
      return first instanceof External ? undefined : first
    case 'dict':
      return args.length === 0 ? named : undefined
    case 'Object.entries':
    case 'Object.keys':
    case 'Object.values':
      if (!(first instanceof Scope)) return undefined
      return first
        .entries()
        .map((entry) => (path.endsWith('entries') ? entry : entry[path.endsWith('keys') ? 0 : 1]))
    default:
      return undefined
  }
}
