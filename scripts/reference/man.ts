import { invocationOf, syntaxOf } from '../../src/cli/flags/definition.ts'
import { sendCommand } from '../../src/cli/flags/send.ts'
import { exitCodes } from '../../src/core/errors.ts'
import { type Chapter, chapters, explain } from './outline.ts'

// Left alone, roff would typeset these as hyphens, curly quotes and accents, which no shell accepts.
const escapes: Record<string, string> = {
  '\\': '\\e',
  '-': '\\-',
  "'": '\\(aq',
  '"': '\\(dq',
  '`': '\\(ga',
  '~': '\\(ti',
  '^': '\\(ha',
}

function roff(text: string): string {
  const unicode = (character: string): string =>
    `\\[u${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}]`
  return text
    .replace(/[\\'"`~^-]|[^ -~]/gu, (character) => escapes[character] ?? unicode(character))
    .replace(/^\./, '\\&.')
}

const item = (term: string, text: string): string[] => ['.TP', `\\fB${roff(term)}\\fR`, roff(text)]

function linesOf({ definition, groups, shared }: Chapter): string[] {
  return [
    `.SH ${definition.name ? invocationOf(definition).toUpperCase() : 'DESCRIPTION'}`,
    roff(definition.summary),
    ...definition.operands.flatMap(({ syntax, help }) => item(syntax, help)),
    ...(shared.length > 0 ? ['.PP', roff(`Shared with onwire, under OPTIONS: ${shared.join(', ')}.`)] : []),
    ...(definition.name ? [] : ['.SH OPTIONS']),
    ...groups.flatMap(({ title, flags }) => [
      `.SS ${roff(title)}`,
      ...flags.flatMap((flag) => item(syntaxOf(flag), explain(flag, definition))),
    ]),
  ]
}

function exitStatuses(): string[] {
  const entries = Object.entries(exitCodes)
  const numbers = [...new Set(Object.values(exitCodes))].sort((a, b) => a - b)
  return numbers.flatMap((number) => {
    const names = entries.filter(([, code]) => code === number).map(([name]) => name)
    return item(String(number), names.join(', '))
  })
}

export function manPage(): string {
  const examples = chapters.flatMap(({ definition }) => definition.examples)
  const lines = [
    '.\\" Made from src/cli/flags/commands.ts by `npm run reference`.',
    '.TH ONWIRE 1 "" onwire "User Commands"',
    '.nh',
    '.ad l',
    '.SH NAME',
    `onwire \\- ${roff(sendCommand.summary.replace(/^./, (first) => first.toLowerCase()).replace(/\.$/, ''))}`,
    '.SH SYNOPSIS',
    '.nf',
    ...chapters.map(({ usage }) => roff(usage)),
    '.fi',
    ...chapters.flatMap(linesOf),
    '.SH EXIT STATUS',
    roff(
      '0 on success, which includes any complete response unless --fail is given. Otherwise, by error code:',
    ),
    ...exitStatuses(),
    '.SH EXAMPLES',
    ...examples.flatMap(({ command, purpose }) => ['.TP 4', `${roff(purpose)}:`, `\\fB${roff(command)}\\fR`]),
    '.SH SEE ALSO',
    '.BR curl (1)',
    '.PP',
    'The full manual is installed with the package, in',
    `\\fI${roff('$(npm root -g)/onwire/docs')}\\fR.`,
  ]
  return `${lines.join('\n')}\n`
}
