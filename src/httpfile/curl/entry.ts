// A curl command as the requests of a collection.
import type { BodyPart, Document, Entry, SourceText } from '../syntax/document.ts'
import type { Piece } from './data.ts'
import { isText, piecesOf, variable, withBraces } from './marked.ts'
import { type CurlRequest, distinct, requestsOf } from './request.ts'
import { readLine } from './script.ts'
import { flagLoss } from './settings.ts'
import type { CommandScanner, Word } from './source.ts'

const written = ({ text, place }: Word): SourceText => ({ text: withBraces(text), place })

function bodyPartsOf(piece: Piece): BodyPart[] {
  const { text, place, isFile, filter, setting } = piece
  if (isFile) return [{ kind: 'file', path: written(piece), expand: false, filter }]
  if (isText(text) && !/\{\{[^{}]*\}\}/.test(text)) return [{ kind: 'line', line: written(piece), setting }]
  return piecesOf(text).map((each): BodyPart => {
    if (typeof each !== 'string')
      return { kind: 'line', line: written({ text: variable(each.variable), place }), setting }
    const data = `data:;base64,${Buffer.from(each, 'latin1').toString('base64')}`
    return { kind: 'file', path: { text: data, place }, expand: false }
  })
}

/** A directive above the command beats the option of the same meaning. */
function entryOf(request: CurlRequest, above: Entry): Entry {
  const { place, method, version, login } = request
  const implied = [...request.directives, { name: 'no-auto-encoding' }]
    .filter(({ name }) => !above.directives.some((each) => each.name.toLowerCase() === name))
    .map(({ name, value = '' }) => ({ name, value: withBraces(value), place }))
  const values = Object.entries(login?.values ?? {}).map(
    ([key, text]) => [key, written({ text, place })] as const,
  )
  return {
    ...above,
    method,
    version,
    url: written({ text: request.url, place }),
    directives: [...above.directives, ...implied],
    headers: request.headers.map((header) => ({ name: withBraces(header.name), value: written(header) })),
    body: request.body?.flatMap(bodyPartsOf) ?? [],
    curl: { login: login && { scheme: login.scheme, values: new Map(values), place } },
  }
}

/** The requests of the command at the source's position, each yet to be given what stands around it. */
export function readCurl(source: CommandScanner, collection: Document): ((around: Entry) => Entry)[] {
  const requests = readLine(source).flatMap((command) =>
    source.counted(requestsOf(command, collection.folder, source.notes)),
  )
  const flags = requests.flatMap((request) => request.flags.map(flagLoss))
  collection.notes.push(...distinct([...source.notes.splice(0), ...flags]))
  return requests.map((request) => (around) => entryOf(request, around))
}
