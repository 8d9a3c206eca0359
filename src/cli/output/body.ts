// What happens to a body on its way out. Into a pipe or a file that is nothing, and nothing is loaded.

import type { Platform } from '../../client/engine/platform.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Listener, ResponseHead } from '../../core/events.ts'
import { fieldValue } from '../../core/fields.ts'
import type { Output } from '../../report/terminal/output.ts'
import { type BodyWriter, exactWriter } from '../../wire/codec/content/body-writer.ts'
import { platformIn } from '../../workspace/registries.ts'
import type { Context } from '../context.ts'

type WriterFor = (head: ResponseHead) => BodyWriter

/** Docker names the framing in Content-Type. Podman may not, but names its API. */
function isFromDocker({ headers }: ResponseHead): boolean {
  return (
    fieldValue(headers, 'content-type')?.startsWith('application/vnd.docker.') ||
    fieldValue(headers, 'api-version') !== undefined
  )
}

function withDockerHint(writerFor: WriterFor, { diagnostics }: Context): WriterFor {
  return (head) => {
    const writer = writerFor(head)
    if (!isFromDocker(head)) return writer
    let opening = ''
    return {
      ...writer,
      write(bytes) {
        if (opening.length >= 4) return writer.write(bytes)
        opening += bytes.toString('latin1', 0, 4)
        if (/^[\x01\x02]\0\0\0/.test(opening))
          diagnostics.note({
            level: 'notice',
            code: 'docker-stream',
            message: "the body is a container's output in Docker's 8-byte frames",
            hint: 'pass --docker-stream to split it into stdout and stderr',
          })
        return writer.write(bytes)
      },
    }
  }
}

async function withFrames(
  unframed: WriterFor,
  frames: Platform['frames'],
  file: Pick<Output, 'write'> | undefined,
  { flags, request, stdout, stderr }: Context,
): Promise<WriterFor> {
  const duplex = flags.has('duplex') ? await import('../duplex.ts') : undefined
  const { TerminalText } = await import('../../report/terminal/text.ts')
  function logWriter(output: Output): BodyWriter {
    if (!output.isTerminal) return exactWriter(output)
    const text = new TerminalText()
    return { write: (bytes) => output.write(text.push(bytes)), end: () => output.write(text.end()) }
  }
  return (head) => {
    const main = file ? exactWriter(file) : logWriter(stdout)
    // A prompt has no line end to wait for, and a remote terminal must be able to drive this one.
    const live = duplex?.joinsTerminals(request, head) ? exactWriter(file ?? stdout) : main
    const isLive = duplex && (head.status === 101 || request?.line.method === 'CONNECT')
    if (!frames || !(flags.has('docker-stream') || frames.mayBeIn(head)))
      return isLive ? live : unframed(head)
    const framed = (writer: BodyWriter): BodyWriter => ({
      ...writer,
      write(bytes) {
        duplex?.leaveRawMode()
        return writer.write(bytes)
      },
    })
    return frames.split({
      stdout: framed(main),
      stderr: framed(logWriter(stderr)),
      unframed: isLive ? live : unframed(head),
    })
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

/** `file` is the one that -o names. */
export async function bodyWriterFrom(
  file: Pick<Output, 'write'> | undefined,
  context: Context,
): Promise<WriterFor> {
  const { flags, settings, request, stdout } = context
  const platform = await platformIn(settings)?.load()
  const onScreen = !file && stdout.isTerminal
  let writerFor: WriterFor = () => exactWriter(file ?? stdout)
  if (onScreen) {
    const { terminalBody } = await import('../../report/terminal/body/body.ts')
    const [clock, isJsonLines] = [
      () => new Date(),
      platform?.streamsJson(request?.line.target ?? '') ?? false,
    ]
    writerFor = (head) =>
      terminalBody(stdout, head.headers, { clock, isJsonLines: isJsonLines && head.status === 200 })
  }
  const whole = withDockerHint(writerFor, context)
  const always = flags.has('docker-stream') || flags.has('duplex')
  const frames = (flags.has('docker-stream') ? await platformIn({ docker: true })?.load() : platform)?.frames
  const split = always || frames ? await withFrames(writerFor, frames, file, context) : whole
  writerFor = (head) => (always || frames?.mayBeIn(head) ? split : whole)(head)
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
