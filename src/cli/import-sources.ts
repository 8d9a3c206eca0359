// What `onwire import` reads: files, stdin, URLs and folders.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { detect, type Format } from '../convert/import/detection.ts'
import { decodeText } from '../core/encoding.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import { diskFiles } from '../core/host.ts'
import { type InputKind, unreadable } from '../core/input.ts'
import { limits } from '../core/limits.ts'
import type { Context } from './context.ts'
import { nameOfInput, readInput } from './io/stdin.ts'

export interface Source {
  file: string
  text: string
  format: Format
}

const importFile: InputKind = {
  what: 'the input',
  maxBytes: limits.importFileBytes,
  hint: 'export a smaller part of it',
}
const candidate = /\.(json|ya?ml|har|curl|postman_\w+)$/i
/** A folder holds much other JSON, in which a key such as "values" or "log" means something else. */
const evidence: Record<Format, RegExp> = {
  curl: /curl/,
  har: /"entries"\s*:\s*\[/,
  openapi: /\b(openapi|swagger)["']?\s*:\s*["']?\d/,
  postman: /postman|"item"\s*:\s*\[/,
}

export const isUrl = (path: string): boolean => /^https?:\/\//i.test(path)

export async function fetchDocument(url: string, context: Context): Promise<string> {
  const engine = await (await import('./engine.ts')).createEngine(context)
  const settings = { follow: true, maxRedirects: 10 }
  const { status, body } = await engine.fetch({ url }, { maxBytes: limits.openapiBytes, settings })
  if (status === 200) return decodeText(body, url)
  throw new OnwireError('bad-input', `${url} was answered with status ${status}`, {
    hint: 'check the URL; if it needs a login, save the document first',
  })
}

function filesUnder(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .flatMap((item) => {
        const path = join(folder, item.name)
        if (item.isDirectory()) return filesUnder(path)
        return candidate.test(item.name) && diskFiles.kindOf(path) === 'file' ? [path] : []
      })
  } catch (error) {
    throw error instanceof OnwireError ? error : unreadable(folder, 'the folder', error)
  }
}

async function sourcesIn(folder: string, wanted: Format | undefined, context: Context): Promise<Source[]> {
  const sources: Source[] = []
  for (const file of filesUnder(folder)) {
    try {
      const text = decodeText(await readInput(file, importFile, context), file)
      if (!Object.values(evidence).some((pattern) => pattern.test(text))) continue
      const format = await detect(text, file)
      const isOne = evidence[format].test(text) && (format === 'curl') === /\.curl$/i.test(file)
      if (isOne && format === (wanted ?? format)) sources.push({ file, text, format })
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      const message = `${file} is left out: ${error.message}`
      context.diagnostics.note({ level: 'warning', code: 'not-imported', message, place: error.place })
    }
  }
  if (sources.length === 0)
    throw usageError(
      `there is nothing to import in ${folder}`,
      'onwire looks for HAR, OpenAPI, Swagger and Postman files, and *.curl',
    )
  const message = `importing ${sources.map(({ file }) => file).join(', ')}`
  context.diagnostics.note({ level: 'notice', code: 'found', message })
  return sources
}

export async function readSources(context: Context): Promise<Source[]> {
  const { operands, flags } = context
  const format = flags.text('from') as Format | undefined
  const sources: Source[] = []
  for (const path of operands.length > 0 ? operands : ['-']) {
    if (path !== '-' && diskFiles.kindOf(path) === 'folder') {
      sources.push(...(await sourcesIn(path, format, context)))
      continue
    }
    // The name goes into messages and file names, so it is kept free of a login or a token.
    const file = isUrl(path) ? path.replace(/(?<=\/\/)[^/]*@|[?#].*/g, '') : nameOfInput(path)
    const text = isUrl(path)
      ? await fetchDocument(path, context)
      : decodeText(await readInput(path, importFile, context), file)
    sources.push({ file, text, format: format ?? (await detect(text, file)) })
  }
  return sources
}
