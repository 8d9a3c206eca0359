// One curl command as a literal request file, and the command that sends it.

import { flagFor, spellingOfDirective, spellingOfFlag } from '../../../client/settings/table.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { fillTemplate, hasPlaceholder, splitPlaceholders } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import { shellQuote } from '../../../core/shell-quote.ts'
import { buildRequest } from '../../../wire/message/build.ts'
import { headerLine } from '../../../wire/message/edit.ts'
import { compileRequestFile } from '../../../wire/message/file.ts'
import { headBytes, type Request } from '../../../wire/message/request.ts'
import { splitUrl } from '../../../wire/message/url.ts'
import { slicesOf } from '../../../wire/transport/body-source.ts'
import type { CurlLogin } from '../command/login.ts'
import { type CurlRequest, contentOf, uniqueNotes } from '../command/request.ts'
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
  try {
    return Buffer.concat(compileRequestFile(bytes, file).requests.map(bytesOf)).equals(bytes)
  } catch (error) {
    if (error instanceof OnwireError) return false
    throw error
  }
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

function loginFlags({ scheme, values: { user, password = '' } }: CurlLogin): ShellText[] {
  if (scheme === 'negotiate') return ['--negotiate']
  // Like curl, onwire asks for a password that is left out.
  const login = withBraces(password) === '{{password}}' ? `${user}` : `${user}:${password}`
  return ['--user', login, ...(scheme === 'basic' ? [] : [scheme === 'any' ? '--anyauth' : `--${scheme}`])]
}

function isSecret(flag: string, value: string): boolean {
  const row = flag.startsWith('--') ? spellingOfFlag(flag.slice(2))?.row : undefined
  return flag.endsWith('user') ? row !== undefined : Boolean(row?.secret?.(value))
}

export function literalFromCurl(text: string, file: string, curlHeaders?: boolean): Literal {
  const { commands, notes } = readPasted(text, file, curlHeaders)
  const [request, another] = commands.flatMap(({ requests }) => requests)
  if (!request || another)
    throw syntaxError(
      'a literal file is made from one request',
      another?.place ?? { file },
      'keep one, or drop --literal',
    )
  const { place, method, version, login } = request
  const values = new Map<string, ShellText>()
  const filled = (text: ShellText): string =>
    fillTemplate(splitPlaceholders(text), (name) => {
      const value = values.get(name)
      if (value !== undefined) return value
      const message = `a literal request cannot hold the variable ${excerpt(name.replace(/^%/, ''))}`
      throw syntaxError(message, place, 'write its value, or drop --literal')
    })
  for (const { name, value } of commands[0]?.variables ?? []) values.set(name, filled(value))
  // -u with one variable for the whole login leaves it to be encoded once it has a value.
  const encoded = (value: ShellText): string =>
    value.startsWith('Basic ') && hasPlaceholder(value) && filled(value).includes(':')
      ? `Basic ${Buffer.from(filled(value).slice(6), 'latin1').toString('base64')}`
      : filled(value)
  const url = splitUrl(withBraces(filled(request.url)))
  const body = request.body?.map((piece) => contentOf({ ...piece, text: filled(piece.text) })).join('')
  const bytes = bytesOf(
    buildRequest({
      url,
      method,
      version,
      headers: request.headers.map(({ name, text }) => headerLine(filled(name), encoded(text))),
      body: body === undefined ? undefined : [Buffer.from(body, 'latin1')],
    }),
  )
  const words = [
    'onwire',
    `${url.scheme || 'http'}://${url.authority}`,
    ...flagsOf(request).map(filled).map(withBraces),
  ]
  if (!readsBack(bytes, file)) words.push('--raw')
  if (login?.scheme === 'sigv4') {
    const hint = 'set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY'
    notes.push({ level: 'warning', code: 'not-carried', message: 'the AWS keys are left out', place, hint })
  }
  const quoted = words.map(shellQuote)
  return {
    bytes,
    losses: uniqueNotes(notes).filter(({ message }) => !message.startsWith('curl would ask')),
    command: quoted.join(' '),
    secrets: quoted.filter((_, index) => isSecret(words[index - 1] ?? '', words[index] ?? '')),
  }
}
