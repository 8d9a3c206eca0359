import { Help } from 'commander'
import type { Output } from '../../report/terminal/output.ts'
import { commands } from './commands.ts'
import { type CommandDefinition, describe, groupsOf, invocationOf, syntaxOf } from './definition.ts'

const termWidth = 26

export function helpText(definition: CommandDefinition, { colors, columns }: Output): string {
  const wrapper = new Help()
  const indent = `\n${' '.repeat(termWidth + 4)}`
  const item = (term: string, text: string): string => {
    const wrapped = wrapper
      .boxWrap(text, Math.max(40, Math.min(columns, 110) - termWidth - 4))
      .replaceAll('\n', indent)
    return `  ${term.length > termWidth ? term + indent : term.padEnd(termWidth + 2)}${wrapped}`
  }
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [`${colors.bold(`${title}:`)}\n${lines.join('\n')}`] : []
  const others = definition.name === '' ? commands.filter((command) => command !== definition) : []
  const usage = [
    invocationOf(definition),
    ...definition.operands.map(({ syntax }) => syntax),
    '[options]',
  ].join(' ')
  const parts = [
    `${colors.bold('Usage:')} ${usage}${others.length > 0 ? '\n       onwire COMMAND [options]' : ''}`,
    wrapper.boxWrap(definition.summary, columns),
    ...section(
      'Arguments',
      definition.operands.map(({ syntax, help }) => item(syntax, help)),
    ),
    ...section(
      'Commands',
      others.map(({ name, summary }) => item(name, summary)),
    ),
    ...groupsOf(definition).flatMap(({ title, flags }) =>
      section(
        title,
        flags.map((flag) => item(flag.short ? syntaxOf(flag) : `    ${syntaxOf(flag)}`, describe(flag))),
      ),
    ),
    ...section(
      'Examples',
      definition.examples.map(({ command, purpose }) => `  ${colors.dim(`# ${purpose}`)}\n  ${command}`),
    ),
  ]
  return `${parts.join('\n\n')}\n`
}
