// One line of bash, with its continuations and here-documents, as commands.
import { bashWord, interpolated } from './bash-word.ts'
import type { Command, CommandScanner, ShellInput } from './source.ts'

interface HereDocument {
  input: ShellInput
  end: string
  quoted: boolean
  tabs: boolean
}

function readHereDocument(source: CommandScanner, { input, end, quoted, tabs }: HereDocument): void {
  const start = source.at
  for (;;) {
    if (source.done)
      throw source.syntaxErrorAt('this here-document never ends', 'add its closing line', start)
    if (tabs) source.take(/\t*/y)
    if (source.peek(/[^\n]*/y)?.[0].trimEnd() === end) break
    while (!source.done && !source.take(/\n/y))
      input.text += quoted ? source.takeText() : interpolated(source, /\\([$`\\])/y)
    input.text += '\n'
  }
  source.take(/[^\n]*\n?/y)
}

/** Whether there was one. */
function takeRedirection(source: CommandScanner, command: Command, documents: HereDocument[]): boolean {
  const start = source.at
  if (source.peek(/<[\w -]+>|[<>]?\(|\)/y))
    throw source.syntaxErrorAt(
      'a shell would not take this bracket as text',
      'fill it in, or put the word in quotes',
    )
  if (source.take(/\d?>&[\d-]/y)) return true
  const sign = source.take(/(<<<|<<-?|<|[\d&]?>>?)[ \t]*/y)?.[1]
  if (!sign) return false
  const quoted = source.peek(/['"\\]/y) !== undefined
  const [place, text] = [source.place(), bashWord(source)]
  if (text === '')
    throw source.syntaxErrorAt(`${sign} is followed by nothing`, 'put the word in quotes', start)
  if (sign === '<') command.stdin = { text, place, isFile: true }
  else if (sign === '<<<') command.stdin = { text: `${text}\n`, place }
  else if (sign.startsWith('<<')) {
    command.stdin = { text: '', place }
    documents.push({ input: command.stdin, end: text, quoted, tabs: sign === '<<-' })
  } else source.warn('the redirection of the output is left out', start, 'save a response with >> FILE')
  return true
}

/** `prompted` says that the line had a prompt, so that those below may have "> ". */
export function readBash(source: CommandScanner, prompted: boolean): Command[] {
  let command: Command = { words: [] }
  const commands = [command]
  const documents: HereDocument[] = []
  while (!source.done) {
    if (source.take(/[ \t\u00a0]+|#[^\n]*/y)) continue
    // A backtick is how PowerShell goes on.
    if (source.take(/[\\`][ \t]*(\n|$)/y)) {
      if (prompted) source.take(/> /y)
      continue
    }
    if (source.take(/\n/y)) {
      for (const document of documents.splice(0)) readHereDocument(source, document)
      // REST Client needs no backslash before a line of options.
      if (source.peek(/[ \t]*--?[A-Za-z]/y)) continue
      break
    }
    if (takeRedirection(source, command, documents)) continue
    if (source.peek(/(?<=\S)&[\w%[\]-]/y))
      throw source.syntaxErrorAt(
        'a shell would end the command at this &',
        'put the URL or the data in quotes',
      )
    const operator = source.take(/&&|\|\||\|&?|[;&]/y)?.[0]
    if (operator) {
      command = { words: [], piped: operator === '|' || operator === '|&' }
      commands.push(command)
    } else command.words.push({ place: source.place(), text: bashWord(source) })
  }
  return commands.filter(({ words }) => words.length > 0)
}
