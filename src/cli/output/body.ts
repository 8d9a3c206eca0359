// What happens to a body on its way out. Into a pipe or a file that is nothing, and nothing is loaded.

import type { Frames, Platform } from '../../client/engine/platform.ts'
import { OnwireError } from '../../core/errors.ts'
import { both, type Listener, type ResponseHead } from '../../core/events.ts'
import type { Output } from '../../report/terminal/output.ts'
import { type BodyWriter, exactWriter } from '../../wire/codec/content/body-writer.ts'
import { platformIn, platforms } from '../../workspace/registries.ts'
import type { Context } from '../context.ts'

type WriterFor = (head: ResponseHead) => BodyWriter

/** For a platform's daemon that was reached as any other server, and whose frames nobody asked to split. */
function withFramesHint(writerFor: WriterFor, { diagnostics }: Context): WriterFor {
  return (head) => {
    const writer = writerFor(head)
    const row = platforms.find(({ marks }) => head.headers.some((field) => marks?.test(field.join(': '))))
    if (!row) return writer
    let opening = Buffer.alloc(0)
    return {
      ...writer,
      write(bytes) {
        if (opening.length >= 4) return writer.write(bytes)
        opening = Buffer.concat([opening, bytes.subarray(0, 4)])
        if (opening.length < 4) return writer.write(bytes)
        const noted = row.load().then(({ frames }) => {
          const note = frames.noticeFor?.(opening)
          if (note) diagnostics.note(note)
        })
        return both(noted, writer.write(bytes))
      },
    }
  }
}

/** The platform whose streams are read. The flags for streams also work on a daemon at a socket or a URL. */
export async function streamPlatformOf({ flags, settings }: Context): Promise<Platform | undefined> {
  const isAsked = flags.has('docker-stream') || flags.has('duplex')
  return (platformIn(settings) ?? (isAsked ? platformIn({ docker: true }) : undefined))?.load()
}

/** The frames that are split in this response. */
export function framesIn(
  head: ResponseHead,
  target: string,
  platform: Platform | undefined,
  { flags, settings }: Context,
): Frames | undefined {
  const frames = platform?.frames
  const isForced = flags.has('docker-stream') && !frames?.inMessages
  return isForced || (platformIn(settings) && frames?.mayBeIn(head, target)) ? frames : undefined
}

/** Where frames are WebSocket messages, a view gets those as the body. */
export function withMessagesAsBody(view: Listener, platform: Platform | undefined): Listener {
  if (!platform?.frames.inMessages) return view
  let target = ''
  let isFramed = false
  return (event) => {
    if (event.type === 'request') target = event.head.target
    if (event.type === 'head') isFramed = platform.frames.mayBeIn(event.head, target)
    if (!isFramed || (event.type !== 'body' && event.type !== 'message')) return view(event)
    return event.type === 'message' && event.direction === 'received'
      ? view({ ...event, type: 'body' })
      : undefined
  }
}

async function withFrames(
  unframed: WriterFor,
  platform: Platform,
  targetOf: () => string,
  file: Pick<Output, 'write'> | undefined,
  context: Context,
): Promise<WriterFor> {
  const { flags, request, stdout, stderr } = context
  const isTwoWay = flags.has('duplex') || platform.commandAt?.(targetOf()) !== undefined
  const duplex = isTwoWay ? await import('../io/raw-mode.ts') : undefined
  const { TerminalText } = await import('../../report/terminal/text.ts')
  function logWriter(output: Output): BodyWriter {
    if (!output.isTerminal) return exactWriter(output)
    const text = new TerminalText()
    return { write: (bytes) => output.write(text.push(bytes)), end: () => output.write(text.end()) }
  }
  return (head) => {
    const main = file ? exactWriter(file) : logWriter(stdout)
    // A prompt has no line end to wait for, and a remote terminal must be able to drive this one.
    const live = duplex?.joinsTerminals(platform, request, head) ? exactWriter(file ?? stdout) : main
    const isLive = duplex && (head.status === 101 || request?.line.method === 'CONNECT')
    const frames = framesIn(head, targetOf(), platform, context)
    if (!frames) return isLive ? live : unframed(head)
    const framed = (writer: BodyWriter): BodyWriter => ({
      ...writer,
      write(bytes) {
        duplex?.leaveRawMode()
        return writer.write(bytes)
      },
    })
    const writers = {
      stdout: framed(main),
      stderr: framed(logWriter(stderr)),
      unframed: isLive ? live : unframed(head),
    }
    return frames.split(writers, head, targetOf())
  }
}

/** Fails at the first byte, since a response with no body has nothing to decode. */
function refusal(error: OnwireError): BodyWriter {
  return { write: () => Promise.reject(error), end: () => {} }
}

async function withDecompression(
  writerFor: WriterFor,
  { settings, diagnostics }: Context,
): Promise<WriterFor> {
  const [{ codingsOf }, { decodedWriter }] = await Promise.all([
    import('../../wire/codec/content/encoding.ts'),
    import('../../wire/codec/content/decompression.ts'),
  ])
  return (head) => {
    const codings = settings.decompress && codingsOf(head.headers)
    if (codings instanceof OnwireError) return refusal(codings)
    // A range of compressed bytes cannot be decoded alone.
    if (head.status === 206 && !settings.decompress) return writerFor(head)
    return decodedWriter(head.headers, writerFor(head), (note) => diagnostics.note(note))
  }
}

/** `file` is the one that -o names. `targetOf` gives the target of the request that is being answered. */
export async function bodyWriterFrom(
  file: Pick<Output, 'write'> | undefined,
  context: Context,
  targetOf: () => string = () => context.request?.line.target ?? '',
): Promise<WriterFor> {
  const { settings, stdout } = context
  const platform = await streamPlatformOf(context)
  const onScreen = !file && stdout.isTerminal
  let writerFor: WriterFor = () => exactWriter(file ?? stdout)
  if (onScreen) {
    const { terminalBody } = await import('../../report/terminal/body/body.ts')
    writerFor = ({ status, headers }) => {
      const own = status === 200 && platformIn(settings) ? platform : undefined
      const progress = context.env.TERM === 'dumb' ? undefined : own?.progress?.(targetOf(), stdout)
      return (
        progress ??
        terminalBody(stdout, headers, { clock: () => new Date(), isJsonLines: own?.streamsJson(targetOf()) })
      )
    }
  }
  writerFor = platform
    ? await withFrames(writerFor, platform, targetOf, file, context)
    : withFramesHint(writerFor, context)
  return onScreen || settings.decompress ? withDecompression(writerFor, context) : writerFor
}

export async function progressFrom({
  env,
  flags,
  stdout,
  stderr,
  diagnostics,
}: Context): Promise<Listener | undefined> {
  if (diagnostics.verbosity === 'quiet' || env.TERM === 'dumb' || !stderr.isTerminal || flags.has('duplex'))
    return undefined
  const { progressView } = await import('../../report/terminal/progress.ts')
  return progressView({
    show: (text) => stderr.showStatus(text),
    // The reader of a pipe may well be writing to this terminal.
    otherWrites: () => (stdout.isFile ? 0 : stdout.writes),
  })
}
