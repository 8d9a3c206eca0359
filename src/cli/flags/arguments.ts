import { Command, CommanderError, Option } from 'commander'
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

function spellingsOf({ name, short, aliases = [], value }: Flag): string[] {
  const names = [short ? `-${short}, --${name}` : `--${name}`, ...aliases.map((alias) => `--${alias}`)]
  return names.map((spelling) => (value ? `${spelling} <${value}>` : spelling))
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
  const parser = new Command()
    .helpOption(false)
    .exitOverride()
    .configureOutput({ writeErr: () => {} })
  // Commander's search for clashes makes each option dearer than the last, so only those in use are added.
  const mentioned = (flag: Flag): boolean =>
    argv.some((word) =>
      word.startsWith('--')
        ? [flag.name, ...(flag.aliases ?? [])].includes(word.slice(2).split('=')[0] ?? '')
        : word.startsWith('-') && flag.short && word.includes(flag.short),
    )
  for (const flag of flags.filter(mentioned)) {
    for (const option of spellingsOf(flag).map((spelling) => new Option(spelling))) {
      parser.addOption(option).on(`option:${option.name()}`, (value: string | undefined) => {
        if (flag.value) sequence.push([flag.name, value ?? ''])
        given.set(flag.name, [...(given.get(flag.name) ?? []), ...(flag.value ? [value ?? ''] : [])])
      })
    }
  }
  let parsed: { operands: string[]; unknown: string[] }
  try {
    parsed = parser.parseOptions([...argv])
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error
    throw usageError(
      error.message.replace(/^error: option '(?:-., )?(\S+) <(.*)>'.*/, '$1 needs a value: $2'),
      help,
      'missing-value',
    )
  }
  // The value stays out of the message: it may be a secret.
  const unknown = parsed.unknown[0]?.replace(/=.*/s, '').replace(/^(-[^-]).*/s, '$1')
  if (unknown !== undefined) {
    const known = flags.some((flag) => `--${flag.name}` === unknown)
    const meant = closest(
      unknown.replace(/^-+/, ''),
      flags.map((flag) => flag.name),
    )
    throw known
      ? usageError(`${unknown} takes no value`, help)
      : new UnknownOption(unknown, meant ? `did you mean --${meant}?` : help)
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
  const operands = definition.name === '' ? withTargetFirst(parsed.operands, given) : parsed.operands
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
