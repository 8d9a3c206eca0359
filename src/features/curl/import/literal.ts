// One curl command as a literal request file, and the command that sends it.

import { flagFor, spellingOfDirective, spellingOfFlag } from '../../../client/settings/table.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import { unlessRefused } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { excerpt } from '../../../core/printable.ts'
import { shellQuote } from '../../../core/shell-quote.ts'
import { compileRequestFile } from '../../../wire/message/file.ts'
import { headBytes, type Request } from '../../../wire/message/request.ts'
import { splitUrl } from '../../../wire/message/url.ts'
import { slicesOf } from '../../../wire/transport/body-source.ts'
import { contentOf } from '../command/data.ts'
import type { CurlLogin } from '../command/login.ts'
import { requestOf } from '../command/message.ts'
import { type CurlRequest, uniqueNotes } from '../command/request.ts'
import { type ShellText, withBraces } from '../command/shell-text.ts'
import { readPasted } from './input.ts'

export interface Literal {
  bytes: Buffer
  losses: Note[]
  /** For a POSIX shell, without -f. It holds the credentials of the curl command. */
  command: string
  /** The passwords in it. */
  secrets: string[]
}

const bytesOf = (request: Request): Buffer => Buffer.concat([headBytes(request), ...slicesOf(request.body)])

function readsBack(bytes: Buffer, file: string): boolean {
  return (
    unlessRefused(() => Buffer.concat(compileRequestFile(bytes, file).requests.map(bytesOf)).equals(bytes)) ??
    false
  )
}

function flagsOf({ directives, output, login }: CurlRequest): ShellText[] {
  const words = directives.flatMap(({ name, value }) => {
    const { key, row, flag, sets } = spellingOfDirective(name) ?? {}
    const chosen = flag ?? (key && flagFor(key, sets ?? row?.type.parse(value ?? '', name)))
    if (!chosen) return []
    const word = `--${chosen.aliases?.includes(name) ? name : chosen.name}`
    return chosen.value ? [word, value ?? ''] : [word]
  })
  if (!directives.some(({ name }) => name === 'no-redirect')) words.push('--follow')
  if (login?.scheme === 'sigv4') words.push('--aws-sigv4', login.values.scope ?? '')
  else if (login) words.push(...loginFlags(login))
  return output ? [...words, '--output', output.text] : words
}

function loginFlags({ scheme, values: { user, password }, askedAt }: CurlLogin): ShellText[] {
  if (scheme === 'negotiate') return ['--negotiate']
  // Like curl, onwire asks for a password that is left out.
  const login = askedAt ? `${user}` : `${user}:${password}`
  return ['--user', login, ...(scheme === 'basic' ? [] : [scheme === 'any' ? '--anyauth' : `--${scheme}`])]
}

function isSecret(flag: string, value: string): boolean {
  const row = flag.startsWith('--') ? spellingOfFlag(flag.slice(2))?.row : undefined
  return flag.endsWith('user') ? row !== undefined : Boolean(row?.secret?.(value))
}

export function literalFromCurl(text: string, file: string, curlHeaders?: boolean): Literal {
  const { commands, notes } = readPasted(text, file, curlHeaders, (name, place = { file }) => {
    const message = `a literal request cannot hold the variable ${excerpt(name)}`
    throw syntaxError(message, place, 'write its value, or drop --literal')
  })
  const [request, another] = commands.flatMap(({ requests }) => requests)
  if (!request || another)
    throw syntaxError(
      'a literal file is made from one request',
      another?.place ?? { file },
      'keep one, or drop --literal',
    )
  const { place, login } = request
  const url = splitUrl(withBraces(request.url))
  const body = request.body?.map((piece) => ({ text: contentOf(piece), place }))
  const bytes = bytesOf(requestOf({ ...request, body }, false))
  const words = ['onwire', `${url.scheme || 'http'}://${url.authority}`, ...flagsOf(request).map(withBraces)]
  if (!readsBack(bytes, file)) words.push('--raw')
  if (login?.scheme === 'sigv4') {
    const hint = 'set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY'
    notes.push({ level: 'warning', code: 'not-carried', message: 'the AWS keys are left out', place, hint })
  }
  const quoted = words.map(shellQuote)
  return {
    bytes,
    losses: uniqueNotes(notes),
    command: quoted.join(' '),
    secrets: quoted.filter((_, index) => isSecret(words[index - 1] ?? '', words[index] ?? '')),
  }
}
