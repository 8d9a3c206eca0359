// What an import reads: files, stdin, URLs and folders.
import { join } from 'node:path'
import { filesUnder, otherClientIn } from '../../../collection/discovery.ts'
import { decodeText } from '../../../core/encoding.ts'
import { OnwireError, usageError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { type InputKind, readBytes } from '../../../core/files/input.ts'
import { diskFiles } from '../../../core/host.ts'
import { limits } from '../../../core/limits.ts'
import { detect, type Format } from './detection.ts'
import type { CodeBase } from './routes/search.ts'

interface DocumentSource {
  file: string
  text: string
  format: Format
}

/** For code, `file` is its folder. */
export type Source = DocumentSource | { file: string; format: 'code'; code: CodeBase }

/** What the front end supplies. */
export interface SourceHost {
  /** A file, or stdin for `-`. */
  read(path: string, kind: InputKind): Promise<Buffer>
  fetch(url: string): Promise<string>
  note(note: Note): void
}

const importFile: InputKind = {
  what: 'the input',
  maxBytes: limits.importFileBytes,
  hint: 'export a smaller part of it',
}
const candidate = /\.(json|ya?ml|har|curl|postman_\w+)$/i
/** A folder holds much other JSON, in which a key such as "values" or "log" means something else. */
const evidence = {
  curl: /curl/,
  har: /"entries"\s*:\s*\[/,
  openapi: /\b(openapi|swagger)["']?\s*:\s*["']?\d/,
  postman: /postman|"item"\s*:\s*\[/,
}

/** A file of a framework whose code is not read, and what to import in its place. */
const listings = [
  ['config/routes.rb', 'for Rails: bin/rails routes | onwire import -o http/'],
  ['artisan', 'for Laravel: php artisan route:list --json | onwire import -o http/'],
] as const

export const isUrl = (path: string): boolean => /^https?:\/\//i.test(path)

async function documentsIn(folder: string, wanted: Format | undefined, host: SourceHost): Promise<Source[]> {
  const sources: Source[] = []
  for (const file of filesUnder(folder, candidate)) {
    try {
      const text = decodeText(readBytes(file, importFile), file)
      const formats = /\.curl$/i.test(file)
        ? [evidence.curl]
        : [evidence.har, evidence.openapi, evidence.postman]
      if (!formats.some((pattern) => pattern.test(text))) continue
      const format = await detect(text, file)
      if (format === 'rails' || format === 'laravel') continue
      const isOne = evidence[format].test(text) && (format === 'curl') === /\.curl$/i.test(file)
      if (isOne && format === (wanted ?? format)) sources.push({ file, text, format })
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      const message = `${file} is left out: ${error.message}`
      host.note({ level: 'warning', code: 'not-imported', message, place: error.place })
    }
  }
  return sources
}

/** An OpenAPI document says more than the code can, so the code is then not searched. */
async function sourcesIn(
  folder: string,
  wanted: Source['format'] | undefined,
  host: SourceHost,
): Promise<Source[]> {
  const sources = wanted === 'code' ? [] : await documentsIn(folder, wanted, host)
  const names = sources.map(({ file }) => file)
  const { frameworks, frameworksIn } = await import('./routes/search.ts')
  const { readCodeBase } = await import('./routes/code-base.ts')
  const code = (wanted ?? 'code') === 'code' ? readCodeBase(folder) : undefined
  const used = frameworksIn(code?.files ?? [])
    .map(({ name }) => name)
    .join(' and ')
  const document = sources.find(({ format }) => format === 'openapi')
  if (used && document) {
    const message = `${document.file} is an OpenAPI document, so it is used and the ${used} code is not`
    host.note({ level: 'notice', code: 'found', message, hint: '--from code reads the code instead' })
  } else if (code && (used || sources.length === 0)) {
    for (const note of code.notes) host.note(note)
    if (used) {
      sources.push({ file: folder, format: 'code', code })
      names.push(`the ${used} routes in ${folder}`)
    }
  }
  if (sources.length === 0)
    throw (
      otherClientIn(folder) ??
      usageError(
        `there is nothing to import in ${folder}`,
        listings.find(([file]) => diskFiles.kindOf(join(folder, file)) === 'file')?.[1] ??
          `onwire looks for HAR, OpenAPI, Swagger and Postman files, *.curl, and code that uses ${frameworks.map(({ name }) => name).join(', ')}`,
      )
    )
  host.note({ level: 'notice', code: 'found', message: `importing ${names.join(', ')}` })
  return sources
}

export async function readSources(
  paths: readonly string[],
  format: Source['format'] | undefined,
  host: SourceHost,
): Promise<Source[]> {
  const sources: Source[] = []
  for (const path of paths) {
    if (path !== '-' && diskFiles.kindOf(path) === 'folder') {
      sources.push(...(await sourcesIn(path, format, host)))
      continue
    }
    if (format === 'code')
      throw usageError('--from code takes a folder', 'give the top folder of the code base')
    // The name goes into messages and file names, so it is kept free of a login or a token.
    const file = isUrl(path) ? path.replace(/(?<=\/\/)[^/]*@|[?#].*/g, '') : path === '-' ? 'stdin' : path
    const text = isUrl(path) ? await host.fetch(path) : decodeText(await host.read(path, importFile), file)
    sources.push({ file, text, format: format ?? (await detect(text, file)) })
  }
  return sources
}
