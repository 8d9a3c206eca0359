// The engine's hints name the command's flags. A program has options instead.
import { spellings } from '../client/settings/table.ts'

const login = 'options.auth'
/** Those that are no row of the settings table, or share one option. */
const others: Record<string, string> = {
  '--allow-exec': 'options.allowExec',
  '--base': 'options.base',
  '--cookie-jar': 'options.cookieJar',
  '--env-file': 'options.envFiles',
  '--environment': 'options.environment',
  '-e': 'options.environment',
  '--fix-length': 'options.fixLength',
  '--name': 'options.names',
  '--raw': 'options.raw',
  '--tag': 'options.tags',
  '--var': 'options.variables',
  '--tls': 'an https:// target',
  '--no-tls': 'an http:// target',
  '--user': login,
  '--bearer': login,
  '--digest': login,
  '--anyauth': login,
  '--aws-sigv4': login,
  '--aws-profile': `${login}.profile`,
}

function optionFor(written: string): string | undefined {
  const found = spellings.find(({ flag }) => flag && [`--${flag.name}`, `-${flag.short}`].includes(written))
  if (!found?.row.option) return others[written]
  const { key, row, sets } = found
  const name = `options.${row.option === true ? key : row.option}`
  return sets === undefined || sets === true
    ? name
    : `${name}: ${typeof sets === 'string' ? `'${sets}'` : sets}`
}

/** A flag with the placeholder of its value. What stands in backticks is another program's command. */
const flagPattern =
  /`[^`]*`|(?<![^\s(])(--[a-z][a-z\d-]*(?:\.\d)?|-[a-zA-Z](?![\w-]))(?: (?:\S+=)?[A-Z]{3,}[A-Z:/=]*(?![\w]))?/g

/** Advice that needs a flag with no option is left out, since a program cannot follow it. */
export function withOptionNames(hint: string): string | undefined {
  const canFollow = (advice: string): boolean =>
    [...advice.matchAll(flagPattern)].every(([, flag]) => !flag || optionFor(flag))
  const kept = hint
    .split(/(?=, or |; )/)
    .filter(canFollow)
    .join('')
    .replace(/^(, or |; )/, '')
  return kept.replace(flagPattern, (whole, flag?: string) => (flag && optionFor(flag)) ?? whole) || undefined
}
