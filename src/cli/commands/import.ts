import { decodeText } from '../../core/encoding.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { printable } from '../../core/printable.ts'
import { MASK } from '../../core/secret.ts'
import { plural } from '../../core/units.ts'
import { type ConversionOptions, convert, targetOf } from '../../features/convert/import/conversion.ts'
import { readSources, type Source, type SourceHost } from '../../features/convert/import/sources.ts'
import type { Target } from '../../features/convert/import/writer/layout.ts'
import { type Planned, saveAll } from '../../features/convert/import/writer/saving.ts'
import { importers } from '../../workspace/importers.ts'
import type { Context } from '../context.ts'
import { readInput } from '../io/stdin.ts'

async function fetchDocument(url: string, context: Context): Promise<string> {
  const engine = await (await import('../engine.ts')).createEngine(context)
  const settings = { follow: true, maxRedirects: 10 }
  const { status, body } = await engine.fetch({ url }, { maxBytes: limits.openapiBytes, settings })
  if (status === 200) return decodeText(body, url)
  throw new OnwireError('bad-input', `${url} was answered with status ${status}`, {
    hint: 'check the URL; if it needs a login, save the document first',
  })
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
  const { flags, operands, stdout, diagnostics } = context
  const host: SourceHost = {
    read: (path, kind) => readInput(path, kind, context),
    fetch: (url) => fetchDocument(url, context),
    note: (note) => diagnostics.note(note),
  }
  const options: ConversionOptions = {
    importers,
    target: targetOf(flags.text('output')),
    extension: flags.text('as') === 'req' ? 'req' : 'http',
    filters: flags.list('filter'),
    curlHeaders: flags.has('curl-headers'),
    allowRemote: flags.has('allow-remote'),
    force: flags.has('force'),
  }
  const format = flags.text('from') as Source['format'] | undefined
  const sources = await readSources(operands.length > 0 ? operands : ['-'], format, host)
  const [planned, requests] = flags.has('literal')
    ? await literal(sources, options.target, context)
    : await convert(sources, options, host)
  const files = planned.filter((each): each is Planned & { path: string } => each.path !== undefined)
  saveAll(files, options.force)
  for (const { path, content } of planned)
    if (path === undefined)
      await stdout.write(stdout.isTerminal ? printable(content.toString()) : Buffer.from(content))
  if (files.length > 0)
    diagnostics.status(`${plural(requests, 'request')} written, in ${plural(files.length, 'file')}`)
  return 0
}
