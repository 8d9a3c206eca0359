import { Help } from 'commander'
import type { Output } from '../../report/terminal/output.ts'
import { commands } from './commands.ts'
import {
  type CommandDefinition,
  describe,
  type FlagGroup,
  flagsOf,
  groupsOf,
  invocationOf,
  syntaxOf,
} from './definition.ts'
import { type Topic, topics } from './topics.ts'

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
    ? ['onwire example.com', 'onwire :8080/notes title=hi stars:=3 page==2 X-Trace:on']
    : definition.examples.slice(0, 2).map(({ command }) => command)
  const bottom = [
    '',
    ...examples.filter((command) => command.length < 79).map((command) => `  ${command}`),
    '',
    ...(isMain ? wrap(`Commands: ${names.join(', ')}`) : []),
    `${isMain ? 'onwire help lists topics; ' : ''}${invocationOf(definition)} --help shows every option.`,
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

type Item = readonly [term: string, text: string]

function section(
  title: string,
  items: readonly Item[],
  { colors, columns }: Output,
  width: number = termWidth,
): string[] {
  const indent = `\n${' '.repeat(width + 4)}`
  const lines = items.map(([term, text]) => {
    const wrapped = new Help().boxWrap(text, Math.max(40, Math.min(columns, 110) - width - 4))
    return `  ${term.length > width ? term + indent : term.padEnd(width + 2)}${wrapped.replaceAll('\n', indent)}`
  })
  return lines.length > 0 ? [[colors.bold(`${title}:`), ...lines].join('\n')] : []
}

function flagSections(groups: readonly FlagGroup[], output: Output): string[] {
  return groups.flatMap(({ title, flags }) =>
    section(
      title,
      flags.map((flag) => [`${flag.short ? '' : '    '}${syntaxOf(flag)}`, describe(flag)]),
      output,
    ),
  )
}

const page = (...parts: string[]): string => `${parts.join('\n\n')}\n`

const named = (): Item[] => commands.filter(({ name }) => name).map(({ name, summary }) => [name, summary])

export function helpText(definition: CommandDefinition, output: Output, isShort: boolean): string {
  if (isShort) return shortHelp(definition, output)
  const { colors, columns } = output
  const isMain = definition.name === ''
  const examples = definition.examples.map(
    ({ command, purpose }) => `  ${colors.dim(`# ${purpose}`)}\n  ${command}`,
  )
  return page(
    `${colors.bold('Usage:')} ${usageOf(definition)}${isMain ? '\n       onwire COMMAND [options]' : ''}`,
    new Help().boxWrap(definition.summary, columns),
    ...section(
      'Arguments',
      definition.operands.map(({ syntax, help }) => [syntax, help]),
      output,
    ),
    ...section('Commands', isMain ? named() : [], output),
    ...flagSections(groupsOf(definition), output),
    [colors.bold('Examples:'), ...examples].join('\n'),
  )
}

export function topicList(output: Output): string {
  return page(
    `${output.colors.bold('Usage:')} onwire help TOPIC or COMMAND. For options: onwire -h, or --help for all.`,
    ...section(
      'Topics',
      Object.entries(topics).map(([name, { summary }]) => [name, summary]),
      output,
      11,
    ),
    new Help().boxWrap(
      `Commands: ${named()
        .map(([name]) => name)
        .join(', ')}`,
      output.columns,
    ),
  )
}

export function topicText({ summary, groups, example, page: name }: Topic, output: Output): string {
  return page(
    `${summary}\n  ${example}`,
    ...flagSections(groups, output),
    `More in the package's docs/reference/${name}.md`,
  )
}
