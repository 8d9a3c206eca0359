// The file that a transfer is saved in.
import { existsSync, mkdirSync } from 'node:fs'
import { dirname, join, parse } from 'node:path'
import { OnwireError } from '../../../core/errors.ts'
import type { ResponseHead } from '../../../core/events.ts'
import { fieldValue, fromByteString } from '../../../core/fields.ts'
import { writing } from '../../../core/files/atomic-file.ts'
import { splitQuery, splitUrl } from '../../../wire/message/url.ts'
import { baseName } from '../command/data.ts'
import { lastOption, named, type ParsedOption } from '../command/options.ts'
import { withBraces } from '../command/shell-text.ts'
import type { Transfer } from '../command/transfer.ts'

export interface Destination {
  path: string
  /** -J: a response may yet give it another name. */
  awaitsName?: boolean
  /** --out-null */
  isNull?: boolean
}

const maxNumbered = 9999

export function inOutputDir(name: string, options: readonly ParsedOption[]): string {
  const folder = lastOption(options, 'output-dir')
  return folder ? join(withBraces(folder.text), name) : name
}

/** Only the last part of a name counts, so that a server cannot choose the folder. */
function safeName(path: string): string | undefined {
  const name = baseName(path)
  return /^\.{0,2}$|[\0-\x1f]/.test(name) ? undefined : name
}

export function nameInUrl(url: string): string | undefined {
  return safeName(splitQuery(splitUrl(url).rest)[0].replace(/\/$/, ''))
}

export function nameInHead({ headers }: ResponseHead): string | undefined {
  const [, double, single, bare] =
    /\bfilename=(?:"([^"]*)|'([^']*)|([^;]*))/i.exec(fieldValue(headers, 'content-disposition') ?? '') ?? []
  return safeName(fromByteString(double ?? single ?? bare?.trim() ?? ''))
}

/** Each -o or -O belongs to the URL of the same rank. Undefined is stdout. */
export function destinationOf(
  { url, urlIndex, matches }: Transfer,
  options: readonly ParsedOption[],
): Destination | undefined {
  const own = named(options, /^(output|remote-name|out-null)$/)[urlIndex]
  if (own?.name === 'out-null') return { path: process.getBuiltinModule('node:os').devNull, isNull: true }
  if (own?.name === 'output') {
    const name = own.text.replace(/#(\d+)/g, (mark, rank: string) => matches[Number(rank) - 1] ?? mark)
    return name === '-' ? undefined : { path: inOutputDir(withBraces(name), options) }
  }
  if (own ? own.negated : !lastOption(options, 'remote-name-all')) return undefined
  const awaitsName = lastOption(options, 'remote-header-name') !== undefined
  return { path: inOutputDir(nameInUrl(url) ?? 'curl_response', options), awaitsName }
}

export function createFolderOf(path: string, options: readonly ParsedOption[]): void {
  if (lastOption(options, 'create-dirs')) writing(path, () => mkdirSync(dirname(path), { recursive: true }))
}

/** For --no-clobber: a.txt, a-1.txt, a-2.txt and so on, or a, a.1, a.2. */
export function unusedPath(path: string): string {
  const { ext } = parse(path)
  for (let rank = 0; rank <= maxNumbered; rank++) {
    const numbered = ext ? `${path.slice(0, -ext.length)}-${rank}${ext}` : `${path}.${rank}`
    if (!existsSync(rank ? numbered : path)) return rank ? numbered : path
  }
  throw new OnwireError('write-failed', `${path} and its ${maxNumbered} numbered copies all exist`, {
    hint: 'delete some',
  })
}
