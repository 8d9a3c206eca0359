import { statSync } from 'node:fs'
import { basename, dirname, extname } from 'node:path'
import { usageError } from '../../core/errors.ts'
import { printable } from '../../core/printable.ts'
import { MASK } from '../../core/secret.ts'
import { plural } from '../../core/units.ts'
import { importers } from '../../features/convert/import/detection.ts'
import type { Conversion, ImportOptions } from '../../features/convert/import/draft.ts'
import { Layout, type Planned, type Target } from '../../features/convert/import/writer/layout.ts'
import { saveAll } from '../../features/convert/import/writer/saving.ts'
import type { Context } from '../context.ts'
import { fetchDocument, isUrl, readSources, type Source } from '../import-sources.ts'

function isFolder(path: string): boolean {
  try {
    return (
      /[\\/]$/.test(path) ||
      (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? extname(path) === '')
    )
  } catch {
    return false
  }
}

function targetOf(path: string | undefined): Target {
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

async function convert(
  sources: readonly Source[],
  target: Target,
  context: Context,
): Promise<[Planned[], number]> {
  const { flags, diagnostics } = context
  if (flags.has('filter') && !sources.some(({ format }) => ['har', 'openapi', 'code'].includes(format)))
    throw usageError(
      '--filter is for HAR files, OpenAPI documents and code, and this is none of them',
      'leave it out',
    )
  const layout = new Layout(target, flags.text('as') === 'req' ? 'req' : 'http')
  const conversions: Conversion[] = []
  for (const source of sources) {
    const { file } = source
    const options: ImportOptions = {
      file,
      sideFile: layout.sideFile,
      isOneFile: target.folder === undefined || target.file !== undefined,
      curlHeaders: flags.has('curl-headers'),
      wanted: filterFrom(flags.list('filter')),
      fetch: flags.has('allow-remote') ? (url) => fetchDocument(url, context) : undefined,
      fetchSibling: isUrl(file) ? (url) => fetchDocument(url, context) : undefined,
    }
    const conversion =
      source.format === 'code'
        ? await (await import('../../features/convert/import/routes/import.ts')).importRoutes(
            source.code,
            options,
          )
        : await (await importers[source.format]())(source.text, options)
    conversions.push(conversion)
    for (const loss of conversion.losses) diagnostics.note(loss)
  }
  const planned = await layout.plan(conversions, flags.has('force'))
  for (const note of layout.notes) diagnostics.note(note)
  const hasVariables = conversions.some(
    ({ files, shared = [], environments = [] }) =>
      files.length === 0 && shared.length + environments.length > 0,
  )
  if (layout.requests === 0 && !hasVariables)
    throw usageError(
      'there is no request to import',
      flags.has('filter') ? 'widen --filter' : 'check the input',
    )
  return [planned, layout.requests]
}

async function literal(
  [source, other]: readonly Source[],
  { folder, file }: Target,
  context: Context,
): Promise<[Planned[], number]> {
  const { flags, diagnostics } = context
  if (other || source?.format !== 'curl')
    throw usageError('--literal takes one curl command', 'leave it out to get a collection')
  if (folder !== undefined && !file)
    throw usageError('--literal writes one file, not a folder', 'give a name such as request.http')
  const { bytes, losses, command, secrets } = await (
    await import('../../features/curl/index.ts')
  ).literalFromCurl(source.text, source.file, flags.has('curl-headers'))
  for (const loss of losses) diagnostics.note(loss)
  const hidden = flags.has('show-secrets') ? [] : secrets
  const shown = hidden.reduce((text, secret) => text.replace(` ${secret}`, ` ${MASK}`), command)
  const hint = hidden.length > 0 ? '--show-secrets shows the login' : undefined
  diagnostics.note({ level: 'notice', code: 'how-to-send', message: `send it with: ${shown} -f FILE`, hint })
  return [[{ path: file && flags.text('output'), content: bytes }], 1]
}

export async function run(context: Context): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const target = targetOf(flags.text('output'))
  const sources = await readSources(context)
  const [planned, requests] = await (flags.has('literal') ? literal : convert)(sources, target, context)
  const files = planned.filter((each): each is Planned & { path: string } => each.path !== undefined)
  saveAll(files, flags.has('force'))
  for (const { path, content } of planned)
    if (path === undefined)
      await stdout.write(stdout.isTerminal ? printable(content.toString()) : Buffer.from(content))
  if (files.length > 0)
    diagnostics.status(`${plural(requests, 'request')} written, in ${plural(files.length, 'file')}`)
  return 0
}
