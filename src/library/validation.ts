// JavaScript callers have no compiler to catch a slip. Messages never quote a value, which may be a secret.
import { isIP } from 'node:net'
import { usageError } from '../core/errors.ts'
import { excerpt } from '../core/printable.ts'
import { closest } from '../core/suggestion.ts'
import type { ClientOptions, ConnectionOptions, ParseOptions, RunOptions, SendOptions } from './options.ts'

/** Throws unless the value will do. */
export type Rule = (value: unknown, name: string) => void
type Rules<Options> = Record<keyof Options, Rule>

const hint = 'docs/reference/library.md lists the options'
/** Node fires a longer timer at once. */
const longestTimerMs = 2 ** 31 - 1

function rule(expected: string, holds: (value: unknown) => boolean): Rule {
  return (value, name) => {
    if (!holds(value)) throw usageError(`${name} must be ${expected}`, hint)
  }
}

function between(least: number, most: number = Number.MAX_SAFE_INTEGER): Rule {
  return rule(
    `a whole number from ${least} ${most === Number.MAX_SAFE_INTEGER ? 'up' : `to ${most}`}`,
    (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
  )
}

const oneOf = (...choices: string[]): Rule =>
  rule(`one of ${choices.join(', ')}`, (value) => choices.some((choice) => choice === value))
export const text: Rule = rule('a string', (value) => typeof value === 'string')
export const word: Rule = rule(
  'a string that is not empty',
  (value) => typeof value === 'string' && value !== '',
)
const path = rule(
  'the path of a file, not its contents',
  (value) => typeof value === 'string' && /^[^\0\n]+$/.test(value) && !value.includes('-----BEGIN'),
)
const flag = rule('true or false', (value) => typeof value === 'boolean')
const callback = rule('a function', (value) => typeof value === 'function')
const signal = rule('an AbortSignal', (value) => value instanceof AbortSignal)
const address = rule('an IP address', (value) => typeof value === 'string' && isIP(value) !== 0)
const duration = rule(
  `a number of milliseconds from 0 to ${longestTimerMs}`,
  (value) => typeof value === 'number' && value >= 0 && value <= longestTimerMs,
)
const object = rule(
  'a plain object',
  (value) => typeof value === 'object' && value !== null && !(Symbol.iterator in value),
)

function entriesOf(value: unknown, name: string): [string, unknown][] {
  object(value, name)
  return Object.entries(value as object)
}

function list(each: Rule, least = 0): Rule {
  return (value, name) => {
    if (!Array.isArray(value) || value.length < least)
      throw usageError(`${name} must be an array${least > 0 ? ' that is not empty' : ''}`, hint)
    for (const [index, item] of value.entries()) each(item, `${name}[${index}]`)
  }
}

export const paths: Rule = (value, name) => (Array.isArray(value) ? list(path, 1) : path)(value, name)

const texts: Rule = (value, name) => {
  for (const [key, item] of entriesOf(value, name))
    if (item !== undefined) text(item, `${name}[${excerpt(key)}]`)
}

function shape(optional: Record<string, Rule>, required: Record<string, Rule> = {}): Rule {
  const rules = new Map(Object.entries({ ...optional, ...required }))
  return (value, name) => {
    const given = new Map(entriesOf(value, name))
    for (const key of given.keys()) {
      if (rules.has(key)) continue
      const likely = closest(key, rules.keys())
      throw usageError(
        `${name} has the unknown key ${excerpt(key)}`,
        likely ? `did you mean ${likely}?` : hint,
      )
    }
    for (const [key, check] of rules)
      if (given.get(key) !== undefined || Object.hasOwn(required, key))
        check(given.get(key), `${name}.${key}`)
  }
}

const login = { user: text, password: text }
const byPassword = shape({}, { scheme: word, ...login })
const schemes: Record<string, Rule> = {
  basic: byPassword,
  digest: byPassword,
  any: byPassword,
  bearer: shape({}, { scheme: word, token: word }),
  sigv4: shape(
    {
      profile: word,
      credentials: shape({ sessionToken: word }, { accessKeyId: word, secretAccessKey: word }),
    },
    { scheme: word, region: word, service: word },
  ),
  oauth2: shape(
    {
      clientSecret: text,
      scope: text,
      clientAuth: oneOf('basic', 'body'),
      grant: shape({}, { type: oneOf('password'), ...login }),
      params: texts,
    },
    { scheme: word, tokenUrl: word, clientId: word },
  ),
}

const auth: Rule = (value, name) => {
  const { scheme } = Object.fromEntries(entriesOf(value, name))
  oneOf(...Object.keys(schemes))(scheme, `${name}.scheme`)
  schemes[String(scheme)]?.(value, name)
}

const tls: Rule = (value, name) => {
  shape({ verify: flag, ca: paths, cert: path, key: path, passphrase: text, sni: word })(value, name)
  const { cert, key } = Object.fromEntries(entriesOf(value, name))
  if (key !== undefined && cert === undefined) throw usageError(`${name}.key needs ${name}.cert`, hint)
}

const connection: Rules<ConnectionOptions> = {
  protocol: oneOf('HTTP/1.1', 'HTTP/2', 'HTTP/3'),
  unixSocket: word,
  tls,
  proxy: word,
  resolve: list(shape({}, { host: word, port: between(1, 65_535), addresses: list(address, 1) })),
  auth,
  timeoutMs: duration,
  maxTimeMs: duration,
  follow: flag,
  maxRedirects: between(0),
  retry: shape({ delayMs: duration, unsafe: flag }, { count: between(0) }),
  maxBytes: between(1),
  env: texts,
}
const parsing: Rules<ParseOptions> = { raw: flag, variables: texts, fixLength: flag }
const running: Rules<RunOptions> = { names: list(word), tags: list(word), bail: flag, signal }

export const parseOptions: Rule = shape(parsing)
export const sendOptions: Rule = shape({
  ...connection,
  ...parsing,
  target: word,
  signal,
  onBody: callback,
  onEvent: callback,
} satisfies Rules<SendOptions>)
export const clientOptions: Rule = shape({
  ...connection,
  variables: texts,
  resolvers: list(callback),
  cookieJar: rule(
    'a path, true or false',
    (value) => typeof value === 'boolean' || (typeof value === 'string' && value !== ''),
  ),
  environment: word,
  envFiles: list(path),
  base: word,
  allowExec: flag,
} satisfies Rules<ClientOptions>)
export const runOptions: Rule = shape(running)
export const runStringOptions: Rule = shape({ ...running, file: path })
