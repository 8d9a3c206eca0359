// From sources to the files that an import will write.
import { statSync } from 'node:fs'
import { basename, dirname, extname } from 'node:path'
import { unlessThrown, usageError } from '../../../core/errors.ts'
import type { Format } from './detection.ts'
import type { Conversion, Importer, ImportOptions } from './draft.ts'
import { isUrl, type Source, type SourceHost } from './sources.ts'
import { Layout, type Target } from './writer/layout.ts'
import type { Planned } from './writer/saving.ts'

export type Importers = Record<Format, () => Promise<Importer>>

export interface ConversionOptions {
  importers: Importers
  target: Target
  extension: 'http' | 'req'
  /** Patterns for the URLs that are wanted. With none, all are. */
  filters: readonly string[]
  curlHeaders: boolean
  /** Whether a document may refer to one of another origin. */
  allowRemote: boolean
  force: boolean
}

function isFolder(path: string): boolean {
  return (
    unlessThrown(
      () =>
        /[\\/]$/.test(path) ||
        (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? extname(path) === ''),
    ) ?? false
  )
}

export function targetOf(path: string | undefined): Target {
  if (path === undefined || path === '-') return {}
  return isFolder(path) ? { folder: path } : { folder: dirname(path), file: basename(path) }
}

/** Each filter is pieces that must appear in order, which takes no backtracking. */
function filterFrom(filters: readonly string[]): (url: string) => boolean {
  const fits = (url: string, filter: string): boolean =>
    filter.split('*').reduce((from, piece) => {
      const at = from < 0 ? -1 : url.indexOf(piece, from)
      return at < 0 ? -1 : at + piece.length
    }, 0) >= 0
  return (url) =>
    filters.length === 0 || filters.some((filter) => fits(url.toLowerCase(), filter.toLowerCase()))
}

/** Gives the files, and the number of requests in them. It writes nothing. */
export async function convert(
  sources: readonly Source[],
  { importers, target, extension, filters, curlHeaders, allowRemote, force }: ConversionOptions,
  host: SourceHost,
): Promise<[Planned[], number]> {
  if (filters.length > 0 && sources.every(({ format }) => format === 'curl' || format === 'postman'))
    throw usageError(
      '--filter is for HAR files, OpenAPI documents and code, and this is none of them',
      'leave it out',
    )
  const layout = new Layout(target, extension)
  const conversions: Conversion[] = []
  for (const source of sources) {
    const { file } = source
    const options: ImportOptions = {
      file,
      sideFile: layout.sideFile,
      isOneFile: target.folder === undefined || target.file !== undefined,
      curlHeaders,
      wanted: filterFrom(filters),
      fetch: allowRemote ? host.fetch : undefined,
      fetchSibling: isUrl(file) ? host.fetch : undefined,
    }
    const conversion =
      source.format === 'code'
        ? await (await import('./routes/import.ts')).importRoutes(source.code, options)
        : await (await importers[source.format]())(source.text, options)
    conversions.push(conversion)
    for (const loss of conversion.losses) host.note(loss)
  }
  const planned = await layout.plan(conversions, force)
  for (const note of layout.notes) host.note(note)
  const hasVariables = conversions.some(
    ({ files, shared = [], environments = [] }) =>
      files.length === 0 && shared.length + environments.length > 0,
  )
  if (layout.requests === 0 && !hasVariables)
    throw usageError(
      'there is no request to import',
      filters.length > 0 ? 'widen --filter' : 'check the input',
    )
  return [planned, layout.requests]
}
