// Where the response of one transfer goes, by curl's rules.
import { mkdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { isRedirect } from '../../../client/engine/redirect.ts'
import type { Settings } from '../../../client/settings/table.ts'
import { size } from '../../../client/settings/value-types.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Backpressure, Listener, ResponseHead } from '../../../core/events.ts'
import { fieldValue, fromByteString } from '../../../core/fields.ts'
import { AtomicFile, writeFailed } from '../../../core/files/atomic-file.ts'
import { printableLine } from '../../../core/printable.ts'
import { writeHead } from '../../../report/terminal/response-view.ts'
import type { BodyWriter } from '../../../wire/codec/content/body-writer.ts'
import { splitQuery, splitUrl } from '../../../wire/message/url.ts'
import { baseName } from '../command/data.ts'
import { lastOption, type ParsedOption } from '../command/options.ts'
import { withBraces } from '../command/shell-text.ts'
import type { Transfer } from '../command/transfer.ts'
import type { Terminal } from './terminal.ts'

export interface TransferOutput {
  listener: Listener
  /** Keeps or drops the file, and gives its path. */
  finish(isWhole: boolean): string | undefined
}

/** curl spells the status line of HTTP/2 and HTTP/3 with a space at its end. */
export function asCurlHead(head: ResponseHead): ResponseHead {
  if (head.version.startsWith('HTTP/1')) return head
  const rest = head.bytes.subarray(head.bytes.indexOf('\n') + 1)
  return { ...head, bytes: Buffer.concat([Buffer.from(`${head.version} ${head.status} \r\n`), rest]) }
}

/** Each -o or -O belongs to the URL of the same rank. Undefined is stdout. */
function destinationOf(
  { url, urlIndex, matches }: Transfer,
  options: readonly ParsedOption[],
): { name: string; isRemote: boolean } | undefined {
  const own = options.filter(({ name }) => /^(output|remote-name|out-null)$/.test(name))[urlIndex]
  if (own?.name === 'out-null') return { name: process.getBuiltinModule('node:os').devNull, isRemote: false }
  if (own?.name === 'output') {
    const name = own.text.replace(/#(\d+)/g, (mark, rank: string) => matches[Number(rank) - 1] ?? mark)
    return name === '-' ? undefined : { name: withBraces(name), isRemote: false }
  }
  if (own ? own.negated : !lastOption(options, 'remote-name-all')) return undefined
  const name = baseName(splitQuery(splitUrl(url).rest)[0])
  if (name !== '' || lastOption(options, 'remote-header-name')) return { name, isRemote: true }
  throw new OnwireError('write-failed', '-O needs a file name, and the URL ends without one', {
    hint: 'pass -o FILE',
  })
}

/** Only the last part of the name counts, so that a server cannot choose the folder. */
function nameFromServer({ headers }: ResponseHead): string | undefined {
  const [, quoted, bare] =
    /\bfilename=(?:"([^"]*)"|([^;]*))/i.exec(fieldValue(headers, 'content-disposition') ?? '') ?? []
  const name = baseName(fromByteString(quoted ?? bare?.trim() ?? ''))
  return /^\.{0,2}$|[\0-\x1f]/.test(name) ? undefined : name
}

function tooLarge(limit: number): OnwireError {
  return new OnwireError('limit-exceeded', `the body is over the ${limit} bytes that --max-filesize allows`, {
    reason: 'download-too-large',
  })
}

export async function outputOf(
  transfer: Transfer,
  options: readonly ParsedOption[],
  settings: Settings,
  terminal: Terminal,
): Promise<TransferOutput> {
  const { stdout, stderr, diagnostics } = terminal
  const given = (...names: string[]): ParsedOption | undefined => lastOption(options, ...names)
  const destination = destinationOf(transfer, options)
  const showsHeads = given('include', 'show-headers') ?? given('head')
  const dropsFailure = given('fail', 'fail-with-body')?.name === 'fail'
  const limit = size.parse(given('max-filesize')?.text ?? '0', '--max-filesize') || Number.POSITIVE_INFINITY
  let path: string | undefined
  let file: AtomicFile | undefined
  function open(name: string, overwrite: boolean): void {
    const folder = given('output-dir')
    path = folder ? join(withBraces(folder.text), name) : name
    try {
      if (given('create-dirs')) mkdirSync(dirname(path), { recursive: true })
    } catch (error) {
      throw writeFailed(path, error)
    }
    file = new AtomicFile(path, { overwrite })
  }
  const discard = (): void => file?.discard()
  process.once('exit', discard)
  const awaitsName = destination?.isRemote && given('remote-header-name')
  if (destination && !awaitsName) open(destination.name, true)
  const writerFor = await terminal.bodyWriter(
    destination && { write: (bytes: Uint8Array) => file?.write(bytes) },
    settings,
  )
  let writer: BodyWriter | undefined
  let received = 0
  let isUnchanged = false

  function onHead(head: ResponseHead, isFinal: boolean): Backpressure {
    if (diagnostics.verbosity === 'verbose') {
      const lines = diagnostics.redactor.source(fromByteString(head.bytes.toString('latin1'))).split(/\r?\n/)
      stderr.write(
        lines
          .slice(0, -1)
          .map((line) => `< ${printableLine(line)}\n`)
          .join(''),
      )
    }
    // A 304 has no body, and says that the saved one is still good.
    isUnchanged = head.status === 304 && !showsHeads
    // A redirect that is final was refused, and its body is not the answer.
    const isDropped = (dropsFailure && head.status >= 400) || (settings.follow && isRedirect(head))
    if (isFinal && !isDropped) {
      if (!given('head') && Number(fieldValue(head.headers, 'content-length')) > limit) throw tooLarge(limit)
      if (awaitsName)
        open(nameFromServer(head) ?? (destination?.name || 'curl_response'), !nameFromServer(head))
      writer = writerFor(head)
    }
    if (!showsHeads) return undefined
    return destination ? file?.write(head.bytes) : writeHead(head, stdout)
  }

  const listener: Listener = (event) => {
    if (event.type === 'interim') return onHead(asCurlHead(event.head), false)
    if (event.type === 'head') return onHead(asCurlHead(event.head), !event.superseded)
    if (event.type === 'body' && writer) {
      received += event.bytes.length
      if (received > limit) throw tooLarge(limit)
      return writer.write(event.bytes)
    }
    if (event.type !== 'end') return undefined
    const finished = writer
    writer = undefined
    if (event.error?.code === 'interrupted' || event.error?.code === 'timeout') finished?.abandon?.()
    return finished?.end(event.error === null)
  }
  return {
    listener,
    finish(isWhole) {
      process.off('exit', discard)
      if (isWhole && !isUnchanged) file?.commit()
      else discard()
      return path
    },
  }
}
