// One curl command as a literal request file, and the command that sends it.

import { OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { fillTemplate, hasPlaceholder, splitPlaceholders } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import { shellQuote } from '../../../core/shell-quote.ts'
import { type CurlRequest, contentOf, uniqueNotes } from '../../../httpfile/curl/request.ts'
import { flagFor, type Login } from '../../../httpfile/curl/settings.ts'
import { type ShellText, withBraces } from '../../../httpfile/curl/shell-text.ts'
import { syntaxError } from '../../../httpfile/syntax/lines.ts'
import { buildRequest } from '../../../message/build.ts'
import { headerLine } from '../../../message/edit.ts'
import { compileRequestFile } from '../../../message/file.ts'
import { headBytes, type Request } from '../../../message/request.ts'
import { splitUrl } from '../../../message/url.ts'
import { slicesOf } from '../../../transport/body-source.ts'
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

function flagsOf({ directives, flags, login }: CurlRequest): ShellText[] {
  const words = directives.flatMap(({ name, value = '' }) => {
    if (name === 'protocol') return [value === 'h1' ? '--http1.1' : `--http${value.slice(1)}`]
    if (name === 'timeout') return ['--max-time', value]
    return name.startsWith('no-') ? [] : value ? [`--${name}`, value] : [`--${name}`]
  })
  if (!directives.some(({ name }) => name === 'no-redirect')) words.push('--follow')
  if (login?.scheme === 'sigv4') words.push('--aws-sigv4', login.values.scope ?? '')
  else if (login) words.push(...loginFlags(login))
  return [...words, ...flags.flatMap(flagFor)]
}

function loginFlags({ scheme, values: { user, password = '' } }: Login): ShellText[] {
  // Like curl, onwire asks for a password that is left out.
  const login = withBraces(password) === '{{password}}' ? `${user}` : `${user}:${password}`
  return ['--user', login, ...(scheme === 'basic' ? [] : [scheme === 'any' ? '--anyauth' : '--digest'])]
}

export function literalFromCurl(text: string, file: string): Literal {
  const { commands, notes } = readPasted(text, file)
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
  const body = request.body?.map((piece) => contentOf({ ...piece, text: filled(piece.text) }, '.')).join('')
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
    secrets: quoted.filter((_, index) => /^--((proxy-)?user|pass)$/.test(words[index - 1] ?? '')),
  }
}
