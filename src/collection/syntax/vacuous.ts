// Checks that no response could fail. They come of a slip in typing or pasting, so they are errors.

import { unlessThrown } from '../../core/errors.ts'
import { isToken } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { parseDuration } from '../../core/units.ts'
import type { Expectation } from './assertions.ts'
import { maskVariables, syntaxError } from './lines.ts'
import { invisible } from './stray-checks.ts'

type Fault = [reason: string, hint: string]

const curlyQuote = /[‘’‚“”„«»`´]/
const protocols = /^HTTP\/(1\.[01]|2|3)$/

function faultOfSubject({ subject, operator }: Expectation): Fault | undefined {
  const [kind, key] = [subject.kind, maskVariables(subject.key)]
  if (operator !== '!exists' && operator !== 'isFalse') return undefined
  const isDamaged =
    kind === 'body'
      ? invisible.test(key) || curlyQuote.test(key) || /[,;:]$|^\$\.\$\./.test(key)
      : (kind === 'header' || kind === 'cookie') && !(isToken(key) && !/^['`]|\.$/.test(key))
  return isDamaged
    ? [`no response has ${kind}.${excerpt(key)}`, 'retype the name, with no quotes or punctuation around it']
    : undefined
}

/** A pattern that matches the empty text, and asserts nothing about what follows, matches at the start of any. */
function matchesAll(pattern: string, flags: string): boolean {
  // `.*` is how some people say that a value exists.
  if (pattern === '.*' || /\$|\(\?<?[=!]|\\[bB]/.test(pattern)) return false
  // The operator reports a pattern that is not valid.
  return unlessThrown(() => new RegExp(pattern, flags).test('')) ?? false
}

function faultOfInequality({ subject, operand }: Expectation, text: string): Fault | undefined {
  const { kind, source } = subject
  const never = (hint: string): Fault => [`${source} is never ${excerpt(text) || 'empty'}`, hint]
  if (kind === 'status')
    return /^([1-9]\d\d|[1-5]xx)$/i.test(text) ? undefined : never('write one code, or a class such as 5xx')
  if (kind === 'protocol') return protocols.test(text) ? undefined : never('use HTTP/1.1, HTTP/2 or HTTP/3')
  if (source === 'tls.version') return /^TLSv1(\.\d)?$/.test(text) ? undefined : never('write it as TLSv1.2')
  if (kind === 'timing' || kind === 'tls' || kind === 'redirects')
    return Number.isNaN(parseDuration(text) ?? Number(text)) ? never('write a number') : undefined
  // From here on only what the author wrote is judged: a variable may hold anything.
  const written = maskVariables(operand.text)
  if (invisible.test(written)) return ['its value holds an invisible character', 'retype the value']
  if (operand.form === 'quoted' && /^\{\{[\w.$-]+\}?$|^\{[\w.$-]+\}\}$/.test(operand.text))
    return ['the braces of its variable do not pair up', 'write it as {{name}}']
  if (operand.form === 'quoted' || operand.form === 'json' || /^[[{].*[\]}]$/.test(written)) return undefined
  const isDamaged =
    curlyQuote.test(written.charAt(0)) ||
    /[,;"'{}]$|^&(quot|#\d+);|^[=$]x*$|^=/.test(written) ||
    (/^(null|true|false)$/i.test(written) && written !== written.toLowerCase())
  return isDamaged
    ? [
        `${excerpt(operand.text)} is read as text, just as it stands`,
        'retype it, with straight quotes if it is text',
      ]
    : undefined
}

function faultOfValue(expectation: Expectation, text: string): Fault | undefined {
  const { subject, operator, operand } = expectation
  if (operator === '!=') return faultOfInequality(expectation, text)
  if (operator === '!contains' && isPath(subject)) return faultOfInequality(expectation, text)
  if (operator === '!in' && subject.kind === 'status')
    return (JSON.parse(text) as unknown[])
      .map((each) => faultOfInequality(expectation, String(each)))
      .find(Boolean)
  if (operator === 'matches')
    return matchesAll(text, operand.flags)
      ? ['its pattern matches any text', 'look for a stray | or *, or anchor it with ^ and $']
      : undefined
  // An array may lack the empty string, so `contains` on a path is judged when its value is known.
  const isText =
    /^(startsWith|endsWith|includes)$/.test(operator) || (operator === 'contains' && !isPath(subject))
  if (isText && text === '') return emptyText
  if (subject.kind === 'timing' && operator.startsWith('>') && text.startsWith('-'))
    return ['a time is never negative', 'correct the number']
  const bound = subject.kind === 'status' ? Number(text) : Number.NaN
  if ((operator.startsWith('<') && bound > 1000) || (operator.startsWith('>') && bound > 0 && bound < 99))
    return ['a status has three digits', 'correct the number']
  return undefined
}

const isPath = ({ kind, key }: Expectation['subject']): boolean => kind === 'body' && key !== ''

export const emptyText: Fault = [
  'any text has the empty text in it',
  'give it a value, or check its variable',
]

export function cannotFail({ place }: Pick<Expectation, 'place'>, [reason, hint]: Fault): Error {
  return syntaxError(`this check cannot fail: ${reason}`, place, hint)
}

/** Whether the check is about one value. The others can be about a list of matches. */
export function isAboutOne({ operator, operand }: Expectation, text: string = operand.text): boolean {
  if (operator === '!=') return operand.form === 'quoted' || !text.startsWith('[')
  return /^([<>]=?|!?in|!?matches|startsWith|endsWith|isTrue|isFalse)$/.test(operator)
}

export function manyValues({ subject, operator, label, place }: Expectation): Error {
  return syntaxError(
    `${subject.source} gives a list of values, and ${operator} compares only one`,
    place,
    `to check them all, write @expect each ${operator.startsWith('is') ? `${subject.source} …` : label}`,
  )
}

function hasWildcard({ kind, key }: Expectation['subject']): boolean {
  return kind === 'body' && /^[^?/('"]*(\[\*\]|(^|\.)\*)/.test(key) && !key.endsWith('.length')
}

/** A value that holds variables is judged once they are replaced, which `expanded` then gives. */
export function rejectVacuous(expectation: Expectation, expanded?: string): Expectation {
  const { text } = expectation.operand
  const value = expanded ?? (maskVariables(text) === text ? text : undefined)
  if (
    value !== undefined &&
    !expectation.each &&
    hasWildcard(expectation.subject) &&
    isAboutOne(expectation, value)
  )
    throw manyValues(expectation)
  const fault =
    faultOfSubject(expectation) ?? (value === undefined ? undefined : faultOfValue(expectation, value))
  if (fault) throw cannotFail(expectation, fault)
  return expectation
}
