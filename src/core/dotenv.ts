import type { Note } from './events.ts'
import { readText } from './files/input.ts'

export const variablesFile = { what: 'the variables file' }

const mostWarnings = 10
const singleQuotes = 'put the value in single quotes'
/** A comment, an assignment with a value that may span lines inside quotes, or any other line. */
const statements =
  /^[ \t]*(?:#.*|(?:export[ \t]+)?([\w.-]+)(?:[ \t]*=|(:)(?=\s))([ \t]*)(?:('(?:\\'|[^'])*'|"(?:\\"|[^"])*"|`[^`]*`)(?=[ \t]*(?:#|$)).*|(.*))|(\S.*))/gm

/** Only `parse` is used: the rest of dotenv prints, and changes the process. */
export async function parseEnvFile(text: string): Promise<Record<string, string>> {
  const { default: dotenv } = await import('dotenv')
  return dotenv.parse(text)
}

export async function readEnvFile(path: string, warn: (note: Note) => void): Promise<Record<string, string>> {
  const text = readText(path, variablesFile)
  for (const note of envFileWarnings(text, path)) warn(note)
  return parseEnvFile(text)
}

type Doubt = readonly [problem: string, hint: string]

function expansionIn(value: string): Doubt | undefined {
  if (!/\$[\w{($]/.test(value)) return undefined
  return ['has a $, which onwire keeps and other readers expand', `${singleQuotes}, or write it out in full`]
}

function doubtInQuoted(value: string): Doubt | undefined {
  if (value.startsWith('`'))
    return ['is in backticks, which onwire removes and other readers keep or run', singleQuotes]
  const escapes = value.slice(1, -1).match(/\\./gs) ?? []
  const isSingle = value.startsWith("'")
  if (escapes.some((each) => (isSingle ? /['\\]/ : /["'\\$`abftv]/).test(each.charAt(1))))
    return [
      'has a backslash, which onwire keeps and other readers take for an escape',
      'write the characters themselves, in quotes of a kind that the value does not hold, or in none',
    ]
  return isSingle ? undefined : expansionIn(value)
}

function doubtInBare(value: string, isSpaced: boolean): Doubt | undefined {
  if (/^["'`]/.test(value))
    return [
      'has a quote that does not enclose it, which readers treat differently',
      'close the quote at the end of the value',
    ]
  const hash = value.indexOf('#')
  const isComment = hash === 0 ? isSpaced && /^#(\s|$)/.test(value) : /\s/.test(value.charAt(hash - 1))
  if (hash >= 0 && !isComment)
    return [
      'ends at its #, where other readers keep the rest',
      `${singleQuotes}, or put spaces around a comment's #`,
    ]
  return expansionIn(hash < 0 ? value : value.slice(0, hash))
}

/**
 * The format has no standard. These are the lines that dotenv, which onwire follows, reads otherwise than
 * python-dotenv, Docker Compose or a shell. No value is quoted, since any may be a secret.
 */
export function envFileWarnings(saved: string, file: string): Note[] {
  const text = saved.replace(/\r\n?/g, '\n')
  const notes: Note[] = []
  for (const { 1: name, 2: colon, 3: space, 4: quoted, 5: bare = '', 6: stray, index } of text.matchAll(
    statements,
  )) {
    let doubt: Doubt | undefined
    if (stray)
      doubt = [
        'this line is not NAME=VALUE, and is skipped',
        'start a comment with #, and quote a value that spans lines',
      ]
    else if (colon) doubt = ['follows a colon, which not every reader accepts', `write ${name}=VALUE`]
    else if (name) doubt = quoted ? doubtInQuoted(quoted) : doubtInBare(bare, space !== '')
    if (!doubt) continue
    const isLast = notes.length === mostWarnings
    const message = stray ? doubt[0] : `the value of ${name} ${doubt[0]}`
    notes.push({
      level: 'warning',
      code: 'env-file-ambiguous',
      message: isLast ? `${message}; the lines after it were not checked` : message,
      place: { file, line: text.slice(0, index).split('\n').length },
      hint: doubt[1],
    })
    if (isLast) break
  }
  return notes
}
