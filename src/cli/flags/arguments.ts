import { type ParseArgsConfig, parseArgs } from 'node:util'
import { OnwireError, usageError } from '../../core/errors.ts'
import { closest } from '../../core/suggestion.ts'
import { type CommandDefinition, type Flag, flagsOf, invocationOf } from './definition.ts'
import { FlagValues, type Occurrence } from './values.ts'

export interface Arguments {
  operands: string[]
  flags: FlagValues
}

type Token =
  | { kind: 'option'; rawName: string; value: string | undefined }
  | { kind: 'positional'; value: string }
  | { kind: 'option-terminator' }

export class UnknownOption extends OnwireError {
  readonly option: string

  constructor(option: string, hint: string) {
    super('usage', `unknown option ${option}`, { hint, reason: 'unknown-option' })
    this.option = option
  }
}

/** As in HTTPie, `:3000/path` and `:/path` are on localhost. */
function withLocalhost(target: string): string {
  return target.replace(/^:(?=\d+([/?#]|$))/, 'localhost:').replace(/^:\//, 'http://localhost/')
}

/** Node reads the words. It only needs to be told of the flags that take a value. */
function tokensOf(argv: readonly string[], flags: readonly Flag[]): Token[] {
  if (!argv.some((word) => word.startsWith('-'))) return argv.map((value) => ({ kind: 'positional', value }))
  const options: ParseArgsConfig['options'] = {}
  for (const { name, short, aliases, value } of flags) {
    if (!value) continue
    if (argv.includes(`--${name}`)) options[name] = { type: 'string' }
    if (short) options[name] = { type: 'string', short }
    for (const alias of aliases ?? []) options[alias] = { type: 'string' }
  }
  return parseArgs({ args: [...argv], options, strict: false, tokens: true }).tokens
}

/** curl's --url names the target, and HTTPie writes the method in front of it. */
function withTargetFirst(operands: string[], given: Map<string, string[]>): string[] {
  const [first = '', ...rest] = operands
  const urls = given.get('url') ?? []
  const isMethod = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|QUERY)$/.test(first)
  if (!isMethod || rest.length + urls.length === 0) return [...urls, ...operands]
  if (given.has('method')) throw usageError(`${first} and -X both give the method`, 'use one of them')
  given.set('method', [first])
  return [...urls, ...rest]
}

/** Reads a command line. Only the given flags are recorded: defaults and config come later. */
export function parseArguments(definition: CommandDefinition, argv: readonly string[]): Arguments {
  const dashes = definition.takesCommand ? argv.indexOf('--') : -1
  if (dashes >= 0) {
    const { operands, flags } = parseArguments(definition, argv.slice(0, dashes))
    return { operands: [...operands, ...argv.slice(dashes)], flags }
  }
  const flags = flagsOf(definition)
  const given = new Map<string, string[]>()
  if (definition.readsOwnArguments) return { operands: [...argv], flags: new FlagValues(flags, given) }
  const sequence: Occurrence[] = []
  const help = `see \`${invocationOf(definition)} --help\``
  const words: string[] = []
  for (const token of tokensOf(argv, flags)) {
    if (token.kind === 'positional') words.push(token.value)
    if (token.kind !== 'option') continue
    // The value stays out of every message: it may be a secret.
    const [spelling, value] = [token.rawName.replace(/=.*/s, ''), token.value]
    const word = spelling.replace(/^--?/, '')
    const flag = spelling.startsWith('--')
      ? flags.find(({ name, aliases }) => name === word || aliases?.includes(word))
      : flags.find(({ short }) => short === word)
    if (!flag) {
      const meant = closest(
        word.replace(/^-+/, ''),
        flags.map(({ name }) => name),
      )
      throw new UnknownOption(spelling, meant ? `did you mean --${meant}?` : help)
    }
    const shown = spelling.startsWith('--') ? spelling : `--${flag.name}`
    if (!flag.value && value !== undefined) throw usageError(`${shown} takes no value`, help)
    if (flag.value && value === undefined)
      throw usageError(`${shown} needs a value: ${flag.value}`, help, 'missing-value')
    if (value !== undefined) sequence.push([flag.name, value])
    given.set(flag.name, (given.get(flag.name) ?? []).concat(value ?? []))
  }
  // In curl --basic is a switch, so the URL after it would be taken for a login.
  if (given.get('user')?.some((login) => /^(http|ws)s?:\/\//i.test(login)))
    throw usageError(
      '--user and --basic take USER:PASS, not a URL',
      'pass -u USER:PASS alone: Basic is the default',
    )
  for (const { name, implies } of flags) {
    const implied = given.has(name) && flags.find((flag) => flag.name === implies)
    if (implied && !implied.conflicts?.some((rival) => given.has(rival))) given.set(implied.name, [])
  }
  const operands = definition.name === '' ? withTargetFirst(words, given) : words
  const at = definition.operands.findIndex(({ syntax }) => syntax === '[target]')
  if (operands[at]) operands[at] = withLocalhost(operands[at])
  if (given.has('target')) given.set('target', given.get('target')?.map(withLocalhost) ?? [])
  return { operands, flags: new FlagValues(flags, given, sequence) }
}

export function validateOperands(definition: CommandDefinition, operands: readonly string[]): void {
  const usage = `usage: ${[invocationOf(definition), ...definition.operands.map(({ syntax }) => syntax), '[options]'].join(' ')}`
  const missing = definition.operands[operands.length]
  if (missing?.syntax.startsWith('<')) throw usageError(`${missing.syntax} is missing`, usage)
  if (operands.length > definition.operands.length && !definition.operands.at(-1)?.syntax.includes('...')) {
    throw usageError(
      `too many arguments: ${operands.length} where at most ${definition.operands.length} can stand`,
      usage,
    )
  }
}
