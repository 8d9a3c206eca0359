// curl commands as drafts.

import { existsSync } from 'node:fs'
import { spellingOfDirective } from '../../../client/settings/table.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import type { Location } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { hasPlaceholder } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import { isSecretName } from '../../../core/secret.ts'
import {
  type Content,
  type Draft,
  type DraftAuth,
  type DraftVariable,
  escapeTemplate,
  type Importer,
} from '../../convert/index.ts'
import { type BodySegment, contentOf } from '../command/data.ts'
import type { CurlDirective } from '../command/directives.ts'
import type { CurlLogin } from '../command/login.ts'
import { type CurlRequest, lossesOf, uniqueNotes } from '../command/request.ts'
import { isText, type ShellText, templateOf, withBraces } from '../command/shell-text.ts'
import { warning } from '../command/source.ts'
import { readPasted } from './input.ts'

/** Whether a collection can include the file and send what curl would. */
function isIncludable(piece: BodySegment, notes: Note[]): boolean {
  if (!piece.isFile || piece.filter === 'form-encode') return false
  if (!piece.filter) return true
  if (!hasPlaceholder(piece.text) && existsSync(withBraces(piece.text)))
    return !/[\r\n\0]/.test(contentOf({ ...piece, filter: undefined }))
  notes.push(warning('this file will be sent with its line breaks, which curl -d leaves out', piece.place))
  return true
}

function contentFrom(pieces: readonly BodySegment[], place: Location, notes: Note[]): Content {
  const [only] = pieces
  if (only && pieces.length === 1 && isIncludable(only, notes)) return { path: templateOf(only.text) }
  const text = pieces.map((piece) => contentOf(piece)).join('')
  for (const file of pieces.filter(({ isFile }) => isFile)) {
    const message = `${excerpt(withBraces(file.text))} was copied into the request, because curl does not send it as it is`
    notes.push(warning(message, file.place, 'to keep it a file, send it alone with --data-binary'))
  }
  if (isText(text)) return { text: templateOf(text) }
  if (!hasPlaceholder(text)) return { bytes: Buffer.from(text, 'latin1') }
  throw syntaxError(
    'this body has both variables and bytes that are not UTF-8',
    place,
    'fill in the variables',
  )
}

function authFrom({ scheme, values }: CurlLogin): DraftAuth {
  const { user = '', password = '', scope = '', key = '', secret = '' } = values
  if (scheme === 'negotiate') return { scheme }
  if (scheme !== 'sigv4') return { scheme, words: [user, password].map(templateOf) }
  return { scheme, words: [templateOf(scope)], keyed: { key: templateOf(key), secret: templateOf(secret) } }
}

function draftOf(request: CurlRequest, variables: DraftVariable[], notes: Note[]): Draft {
  const { method, version, place, body, parts, login } = request
  const fields = (list: [ShellText, ShellText][]): Draft['headers'] =>
    list.map(([name, value]) => [withBraces(name), templateOf(value)])
  const directive = ({ name, value }: CurlDirective): NonNullable<Draft['directives']>[number] => {
    if (value === undefined) return [name]
    const row = spellingOfDirective(name)?.row
    if (row?.type.locate) return [name, { path: templateOf(value) }]
    if (!row?.secret?.(value)) return [name, escapeTemplate(templateOf(value))]
    const variable = name === 'pass' ? 'cert_passphrase' : `${name.replaceAll('-', '_')}_secret`
    variables.push({ name: variable, value: templateOf(value), secret: true })
    return [name, `{{${variable}}}`]
  }
  const headers = request.headers.filter(({ name }) => !(parts && /^content-type$/i.test(name)))
  notes.push(...lossesOf(request))
  return {
    method,
    version,
    url: templateOf(request.url),
    variables,
    directives: request.directives.map(directive),
    auth: login && authFrom(login),
    headers: fields(headers.map(({ name, text }) => [name, text])),
    body: parts
      ? {
          parts: parts.map((part) => ({
            headers: fields(part.headers),
            content: contentFrom([part.content], place, notes),
          })),
        }
      : body && contentFrom(body, place, notes),
  }
}

export const importCurl: Importer = async (text, { file, wanted, curlHeaders }) => {
  const { commands, notes } = readPasted(text, file, curlHeaders)
  const drafts: Draft[] = []
  const pending: DraftVariable[] = []
  for (const { requests, variables, title, comments } of commands) {
    for (const { name, value } of variables)
      pending.push({ name, value: templateOf(value), secret: isSecretName(name) })
    for (const request of requests) {
      if (wanted?.(withBraces(request.url)) === false) continue
      drafts.push({ ...draftOf(request, pending.splice(0), notes), title, comments })
    }
  }
  return { files: [{ name: 'requests', drafts }], losses: uniqueNotes(notes) }
}
