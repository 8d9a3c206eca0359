// Finds the curl commands in what was pasted: a script, a terminal session or a page of Markdown.
import type { Location } from '../../../core/errors.ts'
import { fillTemplate, splitPlaceholders } from '../../../core/placeholder.ts'
import { readBash } from './bash.ts'
import { readCmd } from './cmd.ts'
import { cut, type ShellText } from './shell-text.ts'
import type { Command, CommandScanner, ShellWord } from './source.ts'

export interface CurlCommand extends Command {
  /** The assignments since the command before. */
  variables: { name: string; value: ShellText }[]
  comments: string[]
  title?: string
}

const prompt = /[ \t]*(?:(?:[\w.-]+@[\w.:~/-]+ ?)?[$%❯] +|(?:PS )?[A-Z]:\\[^>\n]*> *)/y
const program = /^(?:.*[/\\])?curl(?:\.exe)?$/i
const assignment = /^[A-Za-z_]\w*=/
const worthReading =
  /^\s*(?:(?:export +)?[A-Za-z_]\w*=|(?:(?:sudo|time) +)?(?:\S*\/)?curl(?:\.exe)?(?:\s|$))|[|;&] *curl\s/i
const fence = /^[ \t]*(?:```|~~~)[^`]*$/

export function startsCurl(line: string): boolean {
  return /^\s*(?:\$ +)?curl(?:\.exe)?(?:\s|$)/i.test(line)
}

function isCmd(line: string): boolean {
  if (/^[^']*\s\^"|\s\^\s*$/.test(line)) return true
  return !/\s\$?'|\\\s*$/.test(line) && /\{""\w|"%"[\dA-F]{2}|%[G-Z][A-Z_]+%/.test(line)
}

/** Reads one line, with its continuations. What is neither curl nor an assignment is listed. */
export function readLine(source: CommandScanner, variables: CurlCommand['variables'] = []): CurlCommand[] {
  const prompted = source.take(prompt) !== undefined
  const line = source.peek(/[^\n]*/y)?.[0] ?? ''
  const found: CurlCommand[] = []
  for (const command of isCmd(line) ? readCmd(source) : readBash(source, prompted)) {
    const start = command.words.findIndex(
      ({ text }) => !assignment.test(text) && !/^(export|sudo|time)$/.test(text),
    )
    const first = command.words[start]
    if (!first) {
      for (const { text } of command.words) {
        const [name, value] = cut(text, '=')
        if (value !== undefined) variables.push({ name, value })
      }
    } else if (program.test(first.text)) {
      found.push({
        ...command,
        words: command.words.slice(start),
        variables: variables.splice(0),
        comments: [],
      })
    } else {
      const message = `${command.piped ? 'the pipe to this command' : 'this command'} is left out: only curl is read`
      source.notes.push({ level: 'warning', code: 'not-carried', message, place: first.place })
    }
  }
  return found
}

export function readScript(source: CommandScanner): CurlCommand[] {
  const found: CurlCommand[] = []
  const variables: CurlCommand['variables'] = []
  const isMarkdown = /^[ \t]*(?:```|~~~)/m.test(source.text)
  const lastCommentEnd = source.text.lastIndexOf('*/')
  let comments: string[] = []
  let title: string | undefined
  let [inFence, skipping] = [false, false]
  while (!source.done) {
    const start = source.at
    if (start < lastCommentEnd && source.take(/[ \t]*\/\*.*?\*\//sy)) continue
    source.take(prompt)
    const line = source.take(/[^\n]*\n?/y)?.[0].trimEnd() ?? ''
    const [, marks, comment = ''] = /^\s*(#+|\/\/)(.*)/s.exec(line) ?? []
    const isProse = isMarkdown && !inFence
    if (fence.test(line)) inFence = !inFence
    else if (marks?.startsWith('##') || (marks && isProse)) title = comment.trim() || undefined
    else if (marks && (/^\s*@\w/.test(comment) || startsCurl(comment)))
      source.warn('this comment is left out', start, 'if it is a directive or a command, add it by hand')
    else if (marks) comments.push(...(comment.startsWith('!') ? [] : [comment.trim()]))
    else if (worthReading.test(line) && (!isProse || /\s-|:\/\//.test(line))) {
      source.at = start
      for (const command of readLine(source, variables)) {
        found.push({ ...command, comments, title })
        ;[comments, title] = [[], undefined]
      }
      skipping = false
    } else if (line !== '' && !isProse && !skipping) {
      source.warn('the text from here to the next curl command is left out', start)
      skipping = true
    }
  }
  return found
}

/** With no variables left. `outer` gives those that the command does not assign itself, or throws. */
export function expanded(
  command: CurlCommand,
  outer: (name: string, place?: Location) => ShellText,
): CurlCommand {
  const values = new Map<string, ShellText>()
  const fill = (text: ShellText, place?: Location): ShellText =>
    fillTemplate(splitPlaceholders(text), (name) => values.get(name) ?? outer(name, place))
  const expand = <Word extends ShellWord>(word: Word): Word => ({
    ...word,
    text: fill(word.text, word.place),
  })
  for (const { name, value } of command.variables) values.set(name, fill(value, command.words[0]?.place))
  return { ...command, words: command.words.map(expand), stdin: command.stdin && expand(command.stdin) }
}
