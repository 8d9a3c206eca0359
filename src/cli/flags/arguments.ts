import { OnwireError, usageError } from '../../core/errors.ts'
import { closest } from '../../core/suggestion.ts'
import { type CommandDefinition, type Flag, flagsOf, invocationOf } from './definition.ts'
import { FlagValues, type Occurrence } from './values.ts'

export interface Arguments {
  operands: string[]
  flags: FlagValues
}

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

function flagSpelt(spelling: string, flags: readonly Flag[], help: string): Flag {
  const word = spelling.replace(/^--?/, '')
  const flag = spelling.startsWith('--')
    ? flags.find(({ name, aliases }) => name === word || aliases?.includes(word))
    : flags.find(({ short }) => short === word)
  if (flag) return flag
  const meant = closest(
    word,
    flags.map(({ name }) => name),
  )
  throw new UnknownOption(spelling, meant ? `did you mean --${meant}?` : help)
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
  // As getopt_long reads them. Loading a parser, even Node's, would cost each start a few milliseconds.
  const rest = [...argv]
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === '--') words.push(...rest.splice(0))
    else if (word === '-' || !word.startsWith('-')) words.push(word)
    else {
      // The value stays out of every message: it may be a secret.
      const isLong = word.startsWith('--')
      const spelling = isLong ? (word.split('=', 1)[0] ?? '') : word.slice(0, 2)
      const attached = word === spelling ? undefined : word.slice(spelling.length + (isLong ? 1 : 0))
      const flag = flagSpelt(spelling, flags, help)
      const shown = isLong ? spelling : `--${flag.name}`
      const values = given.get(flag.name) ?? []
      given.set(flag.name, values)
      if (flag.value) {
        const value = attached ?? rest.shift()
        if (value === undefined)
          throw usageError(`${shown} needs a value: ${flag.value}`, help, 'missing-value')
        sequence.push([flag.name, value])
        values.push(value)
      } else if (attached !== undefined) {
        // What follows a short switch is more of them. A dash there would start a long option, or end the options.
        if (isLong || /^[-=]/.test(attached)) throw usageError(`${shown} takes no value`, help)
        rest.unshift(`-${attached}`)
      }
    }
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
  for (const name of ['target', 'forward'])
    if (given.has(name)) given.set(name, given.get(name)?.map(withLocalhost) ?? [])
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
