// Where the response of one try goes, by curl's rules.
import { utimesSync } from 'node:fs'
import { continuesAt } from '../../../client/engine/resume.ts'
import type { Settings } from '../../../client/settings/table.ts'
import { size } from '../../../client/settings/value-types.ts'
import { OnwireError, unlessThrown } from '../../../core/errors.ts'
import type { Backpressure, Listener, ResponseHead, WireEvent } from '../../../core/events.ts'
import { fieldValue, fromByteString } from '../../../core/fields.ts'
import { AppendedFile } from '../../../core/files/appended-file.ts'
import { AtomicFile } from '../../../core/files/atomic-file.ts'
import { parseHttpDate } from '../../../core/http-date.ts'
import { printableLine } from '../../../core/printable.ts'
import { trailerBytes, writeHead } from '../../../report/terminal/response-view.ts'
import type { BodyWriter } from '../../../wire/codec/content/body-writer.ts'
import { lastOption, named, type ParsedOption } from '../command/options.ts'
import { isRedirect } from '../policy.ts'
import { type Conditions, saveEtag } from './conditions.ts'
import {
  createFolderOf,
  type Destination,
  inOutputDir,
  nameInHead,
  nameInUrl,
  unusedPath,
} from './destination.ts'
import { transferCodings } from './rejection.ts'
import type { Terminal } from './terminal.ts'

export interface Saved {
  path: string | undefined
  /** The bytes that were written. */
  delivered: number
  /** The server said 304, or should have. */
  isUnchanged?: boolean
}

export interface TransferOutput {
  listener: Listener
  /** Keeps or drops the file. */
  finish(outcome: 'whole' | 'failed' | 'retried'): Saved
}

/** curl joins a folded header, and spells the status line of HTTP/2 and HTTP/3 with a space at its end. */
function asCurlHead(head: ResponseHead): ResponseHead {
  const text = head.bytes.toString('latin1')
  const spelled = /^HTTP\/[23]/.test(head.version)
    ? text.replace(/^.*\r?\n/, `${head.version} ${head.status} \r\n`)
    : text.replace(/\r?\n[ \t]+/g, ' ')
  return { ...head, bytes: Buffer.from(spelled, 'latin1') }
}

/** What -i and -D print of an event. Trailers have no blank line after them. */
export function headerBlockOf(event: WireEvent): ResponseHead | undefined {
  if (event.type === 'head' || event.type === 'interim') return asCurlHead(event.head)
  if (event.type !== 'trailers') return undefined
  return { version: '', status: 0, reason: '', headers: event.trailers, bytes: trailerBytes(event.trailers) }
}

function tooLarge(limit: number): OnwireError {
  return new OnwireError('limit-exceeded', `the body is over the ${limit} bytes that --max-filesize allows`, {
    reason: 'download-too-large',
  })
}

export async function outputOf(
  destination: Destination | undefined,
  conditions: Conditions,
  options: readonly ParsedOption[],
  settings: Settings,
  terminal: Terminal,
): Promise<TransferOutput> {
  const { stdout, stderr, diagnostics } = terminal
  const given = (...names: string[]): ParsedOption | undefined => lastOption(options, ...names)
  const showsHeads = given('include', 'show-headers') ?? given('head')
  const dropsFailure = given('fail', 'fail-with-body')?.name === 'fail'
  const clobber = named(options, /^clobber$/).at(-1)
  const limit = size.parse(given('max-filesize')?.text ?? '0', '--max-filesize') || Number.POSITIVE_INFINITY
  const decoder =
    given('tr-encoding') && !given('raw')
      ? await import('../../../wire/codec/content/decompression.ts')
      : undefined
  let path = destination?.path
  let file: AtomicFile | AppendedFile | undefined
  /** With -J and -i, the heads that came before the file had a name. */
  const early: Uint8Array[] = []
  let delivered = 0
  function open(wanted: string, isServersChoice: boolean): void {
    path = clobber?.negated && !destination?.isNull ? unusedPath(wanted) : wanted
    createFolderOf(path, options)
    const overwrite = clobber ? !clobber.negated : !isServersChoice
    file =
      given('continue-at') && given('continue-at')?.text !== '0'
        ? new AppendedFile(path)
        : new AtomicFile(path, { overwrite })
    for (const bytes of early) file.write(bytes)
  }
  if (destination && !destination.awaitsName) open(destination.path, false)
  const writerFor = await terminal.bodyWriter(
    destination && { write: (bytes: Uint8Array) => file?.write(bytes) },
    settings,
    (length) => {
      delivered += length
    },
  )
  const release = terminal.onExit(() => file?.discard())
  let writer: BodyWriter | undefined
  let final: ResponseHead | undefined
  let [received, isUnchanged] = [0, false]
  let stated: string | undefined
  let redirected: string | undefined

  function show(block: ResponseHead): Backpressure {
    if (diagnostics.verbosity === 'verbose') {
      const lines = diagnostics.redactor.source(fromByteString(block.bytes.toString('latin1'))).split(/\r?\n/)
      for (const line of lines.slice(0, -1)) stderr.write(`< ${printableLine(line)}\n`)
    }
    if (!showsHeads) return undefined
    delivered += block.bytes.length
    if (!destination) return writeHead(block, stdout)
    return file ? file.write(block.bytes) : void early.push(block.bytes)
  }

  function startBody(head: ResponseHead): void {
    final = head
    // A redirect that is final was refused, and its body is not the answer.
    if (settings.follow && isRedirect(head)) return
    const isPastEnd = conditions.offset > 0 && head.status === 416
    if (dropsFailure && head.status >= 400 && !isPastEnd) return
    // A 304 says that the saved body is still good.
    isUnchanged = head.status === 304 || conditions.areUnmet(head)
    if (isUnchanged || (conditions.offset > 0 && !given('head') && !continuesAt(conditions.offset, head)))
      return
    if (!given('head') && Number(fieldValue(head.headers, 'content-length')) > limit) throw tooLarge(limit)
    const name = stated ?? redirected
    if (destination?.awaitsName)
      open(name ? inOutputDir(name, options) : destination.path, name !== undefined)
    writer = writerFor(head)
    if (decoder) writer = decoder.decodedWriter([['content-encoding', transferCodings(head).join()]], writer)
  }

  const listener: Listener = (event) => {
    if (event.type === 'body' && writer) {
      received += event.bytes.length
      if (received > limit) throw tooLarge(limit)
      return writer.write(event.bytes)
    }
    if (event.type === 'start' && event.cause === 'redirect') redirected = nameInUrl(event.url)
    if (event.type === 'head' && event.head.status < 400) stated ??= nameInHead(event.head)
    const block = headerBlockOf(event)
    const pressure = block && show(block)
    if (event.type === 'head' && !event.superseded) startBody(event.head)
    if (event.type !== 'end') return pressure
    const finished = writer
    writer = undefined
    if (event.error?.code === 'interrupted' || event.error?.code === 'timeout') finished?.abandon?.()
    return finished?.end(event.error === null)
  }

  function keep(head: ResponseHead): void {
    if (!isUnchanged || showsHeads) file?.commit()
    const modified = given('remote-time') && parseHttpDate(fieldValue(head.headers, 'last-modified'))
    // As in curl, a file system that keeps no times does not fail the download.
    if (modified && file && !isUnchanged && !destination?.isNull)
      unlessThrown(() => utimesSync(path ?? '', modified / 1000, modified / 1000))
    saveEtag(head, options, (bytes) => stdout.write(bytes))
  }
  return {
    listener,
    finish(outcome) {
      release()
      const hasRanges =
        final?.status === 206 ||
        (final?.status === 200 && fieldValue(final.headers, 'accept-ranges') === 'bytes')
      const resumes = hasRanges && given('continue-at')?.text === '-' && !showsHeads && !settings.decompress
      try {
        if (outcome === 'whole' && final) keep(final)
        else if (outcome === 'retried' && file instanceof AppendedFile && !resumes) file.rollBack()
      } finally {
        file?.discard()
      }
      return { path: destination?.isNull ? undefined : path, delivered, isUnchanged }
    },
  }
}
