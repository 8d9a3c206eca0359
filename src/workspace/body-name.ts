// The name under which a response's body is offered for saving.
import { unescape as percentDecoded } from 'node:querystring'
import { unlessThrown } from '../core/errors.ts'
import { type Field, fieldValue } from '../core/fields.ts'
import { mediaType } from '../wire/codec/content/encoding.ts'

/** A server chose it, so it has no folder, no first dot and nothing that a file system refuses. */
const safeName = (name: string): string =>
  (name.split(/[\\/]/).at(-1) ?? '')
    .replace(/[^\p{L}\p{N}._ -]/gu, '_')
    .replace(/^[. -]+|[. ]+$/g, '')
    .slice(-80)

/** That of Content-Disposition, or else the end of the path, with the extension of its type. */
export async function bodyName(target: string, headers: readonly Field[]): Promise<string> {
  const [{ parse }, { extension, lookup }] = await Promise.all([
    import('content-disposition'),
    import('mime-types'),
  ])
  const disposition = fieldValue(headers, 'content-disposition') ?? ''
  const stated = safeName(unlessThrown(() => parse(disposition).parameters.filename) ?? '')
  if (stated) return stated
  const name = safeName(percentDecoded(target.replace(/\/?(\?.*)?$/s, ''))) || 'response'
  const type = mediaType(headers)
  const fits =
    lookup(name) === type || (/^(application\/octet-stream|text\/plain|)$/.test(type) && lookup(name))
  return fits
    ? name
    : `${name}.${extension(type) || /[+-](json|xml|ndjson)$/.exec(type)?.[1] || (type.startsWith('text/') ? 'txt' : 'bin')}`
}
