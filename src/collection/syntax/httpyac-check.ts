// httpyac's `?? FIELD [NAME] CONDITION [VALUE]`, read as an expectation.
import { type Expectation, parseSubject } from './assertions.ts'
import type { Directive } from './document.ts'
import { maskVariables, syntaxError } from './lines.ts'
import { type Operand, type Operator, validate } from './predicate.ts'
import { rejectVacuous } from './vacuous.ts'

const binary = new Map<string, Operator>([
  ...(['==', '!=', '<', '<=', '>', '>=', 'startsWith', 'endsWith', 'matches'] as const).map(
    (name) => [name, name] as const,
  ),
  ['===', '=='],
  ['equals', '=='],
  ['!==', '!='],
  ['not equals', '!='],
  ['contains', 'includes'],
  ['includes', 'includes'],
])
const unary = new Map<string, [Operator, string]>([
  ['exists', ['isTrue', '']],
  ['isTrue', ['isTrue', '']],
  ['isFalse', ['isFalse', '']],
  ['isNumber', ['isType', 'number']],
  ['isString', ['isType', 'string']],
  ['isBoolean', ['isType', 'boolean']],
  ['isArray', ['isType', 'array']],
])
const phases = new Map(Object.entries({ '': 'total', firstByte: 'wait', request: 'send', tcp: 'connect' }))
const condition = /\s(?:([=!]==?|[<>]=?)|(not equals|[a-zA-Z]+)(?=\s|$))/g
const bodyPath = /^response\.parsedBody((?:\.[\w$]+|\[\d+\]|\['[^']*'\]|\["[^"]*"\])*)$/

function subjectOf(field: string, name: string): string | undefined {
  if (field === 'duration') return `timing.${phases.get(name) ?? name}`
  if (field === 'js') {
    const path = bodyPath.exec(name)?.[1]
    return name === 'response.statusCode' ? 'status' : path === undefined ? undefined : `body.$${path}`
  }
  if (field === 'body' && /[\s()?]/.test(name.replace(/'[^']*'|"[^"]*"/g, ''))) return undefined
  return name === '' ? field : `${field === 'xpath' ? 'body' : field}.${name}`
}

export function parseHttpyacCheck({ value, place }: Directive): Expectation {
  const found = [...maskVariables(value).matchAll(condition)].find(
    ([, sign, word]) => binary.has(sign ?? word ?? '') || unary.has(word ?? ''),
  )
  if (!found)
    throw syntaxError(
      'this check has no condition that onwire knows',
      place,
      `use one of ${[...binary.keys(), ...unary.keys()].join(', ')}`,
    )
  const word = found[0].trim()
  const [, field = '', name = ''] = /^(\S*)\s*(.*)$/s.exec(value.slice(0, found.index).trim()) ?? []
  const source = subjectOf(field, name)
  if (source === undefined)
    throw syntaxError('a ?? check cannot run JavaScript', place, 'write it as a client.test in > {% … %}')
  const rest = value.slice(found.index + found[0].length).trim()
  const [operator = '==', fixed] = unary.get(word) ?? [binary.get(word)]
  if ((rest === '') !== (fixed !== undefined))
    throw syntaxError(`${word} ${rest ? 'takes no' : 'needs a'} value`, place, 'write it as ?? status == 200')
  const quoted = operator === 'matches' ? undefined : /^(["'])(.*)\1$/s.exec(rest)?.[2]
  const operand: Operand = {
    form: quoted === undefined ? 'text' : 'quoted',
    text: fixed ?? quoted ?? rest,
    flags: '',
  }
  if (!operand.text.includes('{{')) validate(operator, operand, place)
  const subject = parseSubject(source, place)
  return rejectVacuous({
    subject,
    operator,
    operand,
    advisory: false,
    label: value,
    message: undefined,
    place,
  })
}
