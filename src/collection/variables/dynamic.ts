// The $variables that make up a value: ids, random numbers and times.
import { didYouMean } from '../../core/advice.ts'
import type { Location, OnwireError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { closest } from '../../core/suggestion.ts'
import { syntaxError } from '../syntax/lines.ts'
import { formatDate, shift } from './datetime.ts'
import { fakerNames, fakerOf } from './faker.ts'

type Generate = (now: Date) => string

interface DynamicVariable {
  example: string
  /** Undefined if the arguments are wrong. */
  read(rest: string): Generate | undefined
}

const lower = 'abcdefghijklmnopqrstuvwxyz'
const letters = lower + lower.toUpperCase()

/** The global `crypto` loads on first use, which node:crypto would not. */
function fraction(): number {
  const [high = 0, low = 0] = crypto.getRandomValues(new Uint32Array(2))
  return ((high >>> 11) * 2 ** 32 + low) / 2 ** 53
}

function randomText(alphabet: string, length: number): string {
  const picks = crypto.getRandomValues(new Uint32Array(length))
  return Array.from(picks, (pick) => alphabet[pick % alphabet.length]).join('')
}

function numbersIn(rest: string): number[] {
  if (rest === '') return []
  const list = rest.replace(/^\((.*)\)$/, '$1')
  return list.split(/[\s,]+/).flatMap((word) => (word ? [Number(word)] : []))
}

function bare(example: string, generate: Generate): DynamicVariable {
  return { example, read: (rest) => (numbersIn(rest).length === 0 ? generate : undefined) }
}

function range(example: string, whole: boolean): DynamicVariable {
  const valid = whole ? Number.isSafeInteger : Number.isFinite
  const read: DynamicVariable['read'] = (rest) => {
    const numbers = numbersIn(rest)
    const [from = 0, to = 1000, extra] = numbers.length === 1 ? [0, ...numbers] : numbers
    if (extra !== undefined || !valid(from) || !valid(to) || from >= to) return undefined
    return () => String(from + (whole ? Math.floor : Number)(fraction() * (to - from)))
  }
  return { example, read }
}

function characters(name: string, alphabet: string): DynamicVariable {
  const read: DynamicVariable['read'] = (rest) => {
    const [length = 10, extra] = numbersIn(rest)
    const valid = extra === undefined && Number.isInteger(length) && length > 0
    return valid && length <= limits.randomLength ? () => randomText(alphabet, length) : undefined
  }
  return { example: `${name}(8)`, read }
}

function time(offset: string, format: Generate): Generate | undefined {
  const move = shift(offset.trim())
  return move && ((now) => format(move(now)))
}

function datetime(name: string, local: boolean): DynamicVariable {
  const read: DynamicVariable['read'] = (rest) => {
    const [, format = 'iso8601', offset = ''] = /^(rfc1123|iso8601|"[^"]+"|'[^']+')?(.*)$/s.exec(rest) ?? []
    return time(offset, (date) => formatDate(date, format, local))
  }
  return { example: `${name} rfc1123|iso8601|"YYYY-MM-DD" [-1 y|Q|M|w|d|h|m|s|ms]`, read }
}

const dynamics: Record<string, DynamicVariable> = {
  $uuid: bare('$uuid', () => crypto.randomUUID()),
  $guid: bare('$guid', () => crypto.randomUUID()),
  '$random.uuid': bare('$random.uuid', () => crypto.randomUUID()),
  '$random.email': bare('$random.email', () => `${randomText(lower, 12)}@example.com`),
  '$random.bool': bare('$random.bool', () => String(fraction() < 0.5)),
  $randomInt: range('$randomInt 1 100', true),
  '$random.integer': range('$random.integer(1, 100)', true),
  '$random.float': range('$random.float(0.5, 10)', false),
  '$random.alphabetic': characters('$random.alphabetic', letters),
  '$random.alphanumeric': characters('$random.alphanumeric', `${letters}0123456789_`),
  '$random.hexadecimal': characters('$random.hexadecimal', '0123456789abcdef'),
  $timestamp: {
    example: '$timestamp [-1 y|Q|M|w|d|h|m|s|ms]',
    read: (rest) => time(rest, (date) => String(Math.floor(date.getTime() / 1000))),
  },
  $isoTimestamp: {
    example: '$isoTimestamp [-1 y|Q|M|w|d|h|m|s|ms]',
    read: (rest) => time(rest, (date) => date.toISOString()),
  },
  $datetime: datetime('$datetime', false),
  $localDatetime: datetime('$localDatetime', true),
}

export const generatedVariables: Readonly<Record<string, { example: string }>> = dynamics

/** The $variables that read a value from somewhere, which is the scope's work. */
export const lookupVariables: readonly string[] = [
  '$env',
  '$processEnv',
  '$dotenv',
  '$shared',
  '$totp',
  '$exec',
  '$auth.token',
  '$auth.idToken',
]

const unsupported: [RegExp, string][] = [
  [/^\$index$/, 'it has a value only in a request with # @loop'],
  [/^\$(aadToken|aadV2Token|oidcAccessToken)$/, 'get the token with # @auth or the OAuth 2 flags'],
  [/^\$(projectRoot|historyFolder)$/, 'write a path relative to the .http file'],
  [/^\$exampleServer$/, 'start `onwire listen`, and use its address'],
]

function unknown(name: string, place: Location): OnwireError {
  const likely = closest(name, [...Object.keys(dynamics), ...lookupVariables, ...fakerNames()])
  let instead = unsupported.find(([pattern]) => pattern.test(name))?.[1]
  if (name.startsWith('$random.') && !likely) instead = 'use $random.alphabetic(8), or rows from # @data'
  if (instead) return syntaxError(`{{${name}}} is not supported`, place, instead)
  return syntaxError(
    `there is no dynamic variable ${name}`,
    place,
    likely ? didYouMean(name, likely, `{{${likely}}}`) : 'docs/reference/variables.md lists them',
  )
}

function faked(name: string): DynamicVariable | undefined {
  const make = fakerOf(name)
  const read: DynamicVariable['read'] = (rest) => {
    const numbers = numbersIn(rest)
    const sample = make?.(numbers)
    return sample === undefined ? undefined : () => make?.(numbers) ?? sample
  }
  return make && { example: name, read }
}

/** A made-up name or text may hold a quote or an ampersand. */
export function isFaked(name: string): boolean {
  return name.startsWith('$random') && !(name in dynamics)
}

export function isDynamic(name: string): boolean {
  return Boolean(dynamics[name] ?? faked(name))
}

/** Throws if there is no such variable or its arguments are wrong, before anything is generated. */
export function generator(name: string, rest: string, place: Location): Generate {
  const dynamic = dynamics[name] ?? faked(name)
  if (!dynamic) throw unknown(name, place)
  const generate = dynamic.read(rest)
  if (generate) return generate
  throw syntaxError(`${name} cannot take ${rest}`, place, `write it like {{${dynamic.example}}}`)
}

export function missingFrom(
  source: string,
  name: string,
  names: Iterable<string>,
  place: Location,
): OnwireError {
  if (name === '') {
    return syntaxError(`${source} needs a name`, place, `write {{${source} NAME}}`)
  }
  const where =
    { $dotenv: 'a .env file', $shared: 'the $shared environment' }[source] ?? "onwire's process environment"
  const likely = closest(name, names)
  return syntaxError(
    `${name} is not set in ${where}`,
    place,
    likely ? `did you mean ${likely}?` : `set ${name} there`,
  )
}
