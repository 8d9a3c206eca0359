// A curl command as the requests of a collection.

import { spellingOfDirective } from '../../../client/settings/table.ts'
import type { CommandSyntax } from '../../../collection/extensions.ts'
import type { BodyPart, Entry, SourceText } from '../../../collection/syntax/document.ts'
import { maskPlaceholders, placeholder, splitPlaceholders } from '../../../core/placeholder.ts'
import { type BodySegment, filtered } from './data.ts'
import { assemble, defaultsLeftOut } from './message.ts'
import { type CurlRequest, lossesOf, requestsOf, uniqueNotes } from './request.ts'
import { readLine, startsCurl } from './script.ts'
import { isText, withBraces } from './shell-text.ts'
import { type Command, CommandScanner, type ShellWord } from './source.ts'

const sourceText = ({ text, place }: ShellWord): SourceText => ({ text: withBraces(text), place })

function bodyPartsOf(piece: BodySegment): BodyPart[] {
  const { text, place, isFile, filter, setting } = piece
  const change = (bytes: Buffer): Buffer => Buffer.from(filtered(bytes.toString('latin1'), filter), 'latin1')
  if (isFile) return [{ kind: 'file', path: sourceText(piece), expand: false, filter: filter && change }]
  if (isText(text) && !/\{\{[^{}]*\}\}/.test(maskPlaceholders(text)))
    return [{ kind: 'line', line: sourceText(piece), setting }]
  return splitPlaceholders(text).map((each): BodyPart => {
    if (typeof each !== 'string')
      return { kind: 'line', line: sourceText({ text: placeholder(each.variable), place }), setting }
    const data = `data:;base64,${Buffer.from(each, 'latin1').toString('base64')}`
    return { kind: 'file', path: { text: data, place }, expand: false }
  })
}

const meaningOf = (name: string): string => spellingOfDirective(name)?.key ?? name

/** A directive above the command beats the option of the same meaning. */
function entryOf(request: CurlRequest, above: Entry): Entry {
  const { place, method, version, login } = request
  const stated = new Set(above.directives.map(({ name }) => meaningOf(name.toLowerCase())))
  const implied = request.directives
    .concat({ name: 'no-auto-encoding' })
    .filter(({ name }) => !stated.has(meaningOf(name)))
    .map(({ name, value = '', place: own }) => ({ name, value: withBraces(value), place: own ?? place }))
  const values = Object.entries(login?.values ?? {}).map(
    ([key, text]) => [key, sourceText({ text, place })] as const,
  )
  return {
    ...above,
    method,
    version,
    url: sourceText({ text: request.url, place }),
    directives: [...above.directives, ...implied],
    headers: request.headers.map((header) => ({ name: withBraces(header.name), value: sourceText(header) })),
    body: request.body?.flatMap(bodyPartsOf) ?? [],
    curl: {
      assemble: (parts, withDefaults) => assemble(request, parts, withDefaults),
      withoutDefaults: request.defaults.length > 0 ? defaultsLeftOut : undefined,
      login: login && { scheme: login.scheme, values: new Map(values), place },
    },
  }
}

export const curlSyntax: CommandSyntax = {
  starts: startsCurl,
  readerOf(document) {
    const source = new CommandScanner(document.lines.map(({ text }) => text).join('\n'), document.file, true)
    const commandsAt = (line: number): Command[] => {
      source.goToLine(line)
      return readLine(source)
    }
    return {
      read(line) {
        const requests = commandsAt(line).flatMap((command) =>
          source.counted(requestsOf(command, source.notes, document)),
        )
        document.notes.push(...uniqueNotes([...source.notes.splice(0), ...requests.flatMap(lossesOf)]))
        return requests.map((request) => (around) => entryOf(request, around))
      },
      skip: commandsAt,
      lastLine: () => source.place(source.at - 1).line,
    }
  },
}
