// What happens to a body on its way out. Into a pipe or a file that is nothing, and nothing is loaded.

import { OnwireError } from '../../core/errors.ts'
import type { Listener, ResponseHead } from '../../core/events.ts'
import { fieldValue } from '../../core/fields.ts'
import type { Output } from '../../report/terminal/output.ts'
import { type BodyWriter, exactWriter } from '../../wire/codec/content/body-writer.ts'
import type { Context } from '../context.ts'

type WriterFor = (head: ResponseHead) => BodyWriter

/** Docker names the framing in Content-Type. Podman may not, but names its API. */
function isFromDocker({ headers }: ResponseHead): boolean {
  return (
    fieldValue(headers, 'content-type')?.startsWith('application/vnd.docker.') ||
    fieldValue(headers, 'api-version') !== undefined
  )
}

/** Only a newer Docker tells the two kinds of stream apart, and Podman gives its logs no type. */
function mayBeFramed({ headers }: ResponseHead): boolean {
  const type = fieldValue(headers, 'content-type') ?? 'application/octet-stream'
  const isPodman = fieldValue(headers, 'libpod-api-version') !== undefined
  return (
    /^application\/vnd\.docker\.(multiplexed|raw)-stream/.test(type) ||
    (isPodman && type === 'application/octet-stream')
  )
}

/** Docker and Kubernetes send their streams of JSON as application/json. */
function asksForJsonLines({ request, settings }: Context): boolean {
  const target = request?.line.target ?? ''
  if (settings.kube) return /[?&]watch=(1|true)(&|$)|^[^?]*\/watch\//i.test(target)
  const streams = /\/(events|stats|build|push|images\/(create|load))(\?|$)/
  return Boolean(settings.docker) && streams.test(target) && !/[?&]stream=(0|false)/i.test(target)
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

async function withDockerFrames(
  unframed: WriterFor,
  file: Pick<Output, 'write'> | undefined,
  { flags, settings, request, stdout, stderr }: Context,
): Promise<WriterFor> {
  const duplex = flags.has('duplex') ? await import('../duplex.ts') : undefined
  const [{ dockerStream }, { TerminalText }] = await Promise.all([
    import('../../features/platforms/docker-stream.ts'),
    import('../../report/terminal/text.ts'),
  ])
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
    if (!flags.has('docker-stream') && !(settings.docker && mayBeFramed(head)))
      return isLive ? live : unframed(head)
    const framed = (writer: BodyWriter): BodyWriter => ({
      ...writer,
      write(bytes) {
        duplex?.leaveRawMode()
        return writer.write(bytes)
      },
    })
    return dockerStream({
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
  const [{ codingsOf }, { decompressing }] = await Promise.all([
    import('../../wire/codec/content/encoding.ts'),
    import('../../wire/codec/content/decompression.ts'),
  ])
  return (head) => {
    const codings = codingsOf(head.headers)
    const demanded = settings.decompress
    // A range of compressed bytes cannot be decoded alone.
    if (head.status === 206 && !demanded) return writerFor(head)
    if (!(codings instanceof OnwireError))
      return decompressing(codings, writerFor(head), (note) => diagnostics.note(note))
    if (demanded) return refusal(codings)
    diagnostics.note({ level: 'notice', code: 'not-decoded', message: codings.message })
    return writerFor(head)
  }
}

/** `file` is the one that -o names. */
export async function bodyWriterFrom(
  file: Pick<Output, 'write'> | undefined,
  context: Context,
): Promise<WriterFor> {
  const { flags, stdout } = context
  const onScreen = !file && stdout.isTerminal
  let writerFor: WriterFor = () => exactWriter(file ?? stdout)
  if (onScreen) {
    const { terminalBody } = await import('../../report/terminal/body/body.ts')
    const [clock, isJsonLines] = [() => new Date(), asksForJsonLines(context)]
    writerFor = (head) =>
      terminalBody(stdout, head.headers, { clock, isJsonLines: isJsonLines && head.status === 200 })
  }
  const whole = withDockerHint(writerFor, context)
  const always = flags.has('docker-stream') || flags.has('duplex')
  const split = always || context.settings.docker ? await withDockerFrames(writerFor, file, context) : whole
  writerFor = (head) => (always || mayBeFramed(head) ? split : whole)(head)
  return onScreen || context.settings.decompress ? withDecompression(writerFor, context) : writerFor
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
