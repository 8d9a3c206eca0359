import { Help } from 'commander'
import type { Output } from '../../report/terminal/output.ts'
import { commands } from './commands.ts'
import { type CommandDefinition, describe, flagsOf, groupsOf, invocationOf, syntaxOf } from './definition.ts'

const termWidth = 26

const screenLines = 24

/** What -h shows of the main command. */
const everyday = [
  ['-f FILE', 'send this request, or a pasted curl command; - for stdin'],
  ['-X METHOD, -H LINE', 'set the method; append a header'],
  ['-d TEXT, -F FIELD', 'send a body; send a multipart form'],
  ['-u USER:PASS', 'log in; also --bearer TOKEN'],
  ['-L, -k', 'follow redirects; accept any certificate'],
  ['--http2, --http3', 'choose the protocol'],
  ['--unix-socket PATH', 'connect to a socket'],
  ['--body, -o FILE', 'print only the body; save it'],
  ['--print-request', 'show the request as sent; --dry-run sends nothing'],
  ['--timing, --hexdump', 'show where the time goes; show every byte'],
  ['--json', 'print one JSON document'],
] as const

function usageOf(definition: CommandDefinition): string {
  return [invocationOf(definition), ...definition.operands.map(({ syntax }) => syntax), '[options]'].join(' ')
}

/** One screen of 80 by 24: the first flags of a command, or a choice of those of the main one. */
function shortHelp(definition: CommandDefinition, { colors }: Output): string {
  const isMain = definition.name === ''
  const wrap = (text: string): string[] => new Help().boxWrap(text, 80).split('\n')
  const names = commands.map(({ name }) => name).filter(Boolean)
  const top = [`${colors.bold('Usage:')} ${usageOf(definition)}`, ...wrap(definition.summary), '']
  const examples = isMain
    ? ['onwire -f request.http', 'onwire localhost:8080/notes title=hi stars:=3 page==2 X-Trace:on']
    : definition.examples.slice(0, 2).map(({ command }) => command)
  const bottom = [
    '',
    ...examples.filter((command) => command.length < 79).map((command) => `  ${command}`),
    '',
    ...(isMain ? wrap(`Commands: ${names.join(', ')}`) : []),
    `${invocationOf(definition)} --help shows every option.`,
  ]
  const flags = isMain ? everyday : flagsOf(definition).map((flag) => [syntaxOf(flag), flag.help] as const)
  const width = Math.min(termWidth, Math.max(...flags.slice(0, everyday.length).map(([term]) => term.length)))
  const rows: string[] = []
  for (const [term, text] of flags) {
    const [first = '', ...rest] = new Help().boxWrap(text, 76 - Math.max(width, term.length)).split('\n')
    const lines = [`  ${term.padEnd(width)}  ${first}`, ...rest.map((line) => ' '.repeat(width + 4) + line)]
    if (top.length + rows.length + lines.length + bottom.length >= screenLines) break
    rows.push(...lines)
  }
  return `${[...top, ...rows, ...bottom].join('\n')}\n`
}

export function helpText(definition: CommandDefinition, output: Output, isShort: boolean): string {
  if (isShort) return shortHelp(definition, output)
  const { colors, columns } = output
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
  const usage = usageOf(definition)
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
