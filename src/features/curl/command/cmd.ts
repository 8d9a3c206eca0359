// One line of Windows cmd. It is read twice: by cmd, for carets, and by the program's C runtime, for quotes.
import { placeholder } from '../../../core/placeholder.ts'
import type { ShellText } from './shell-text.ts'
import type { Command, CommandScanner, ShellWord } from './source.ts'

/** One character, or a run of plain ones, and its offset. */
type Unit = [text: ShellText, at: number]

/** cmd leaves %C3%A9 alone because no such variable is set. Here its look must tell. */
const environmentVariable = /%((?![\da-fA-F]{2})[A-Za-z_]\w+|[A-Z_]{3,}(?!%[\dA-F]{2}))%/y

function wordsIn(units: readonly Unit[], source: CommandScanner): ShellWord[] {
  const words: ShellWord[] = []
  let word: ShellWord | undefined
  let quoted = false
  let slashes = 0
  for (let index = 0; index < units.length; index++) {
    const [text = '', at = 0] = units[index] ?? []
    const before = slashes
    slashes = text === '\\' ? slashes + 1 : 0
    if (!quoted && /^[ \t\n]$/.test(text)) {
      word = undefined
      continue
    }
    if (!word) {
      word = { text: '', place: source.place(at) }
      words.push(word)
    }
    if (text !== '"') {
      word.text += text
      continue
    }
    if (before > 0) word.text = word.text.slice(0, -Math.ceil(before / 2))
    if (before % 2) word.text += '"'
    else if (quoted && units[index + 1]?.[0] === '"') {
      word.text += '"'
      index++
    } else quoted = !quoted
  }
  if (quoted)
    throw source.syntaxErrorAt(
      'a quote in this command is never closed',
      'copy the whole command',
      units[0]?.[1],
    )
  return words
}

export function readCmd(source: CommandScanner): Command[] {
  const commands: Command[] = []
  let units: Unit[] = []
  let [quoted, piped] = [false, false]
  const finish = (): void => {
    if (units.length > 0) commands.push({ words: wordsIn(units, source), piped })
    units = []
  }
  while (!source.done && !source.take(/\n/y)) {
    const { at } = source
    const name = source.take(environmentVariable)?.[1]
    if (name) units.push([placeholder(name), at])
    // Chrome once guarded a percent sign in this way inside quotes too.
    else if (source.take(/\^%\^(?=\w)/y)) units.push(['%', at])
    else if (!quoted && source.take(/\^(?:[ \t]*\n)?/y)) units.push([source.takeText(), at])
    else if (!quoted && source.peek(/[<>]/y)) {
      source.take(/[<>]+&?[ \t]*(?:"[^"\n]*"|\S*)/y)
      if (units.at(-1)?.[0] === '2' && units.at(-2)?.[0] === ' ') units.pop()
      source.warn('the redirection is left out', at)
    } else if (!quoted && source.peek(/[&|]/y)) {
      finish()
      piped = source.take(/[&|]+/y)?.[0] === '|'
    } else {
      const text = source.takeText()
      if (text === '"') quoted = !quoted
      units.push([text, at])
    }
  }
  finish()
  // "Copy all as cURL" has ended its commands with a semicolon, in cmd too.
  for (const { words } of commands) if (words.at(-1)?.text === ';') words.pop()
  return commands.filter(({ words }) => words.length > 0)
}
