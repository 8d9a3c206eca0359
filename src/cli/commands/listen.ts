import { isUtf8 } from 'node:buffer'
import { OnwireError } from '../../core/errors.ts'
import type { Backpressure } from '../../core/events.ts'
import { fromByteString } from '../../core/fields.ts'
import { readText } from '../../core/files/input.ts'
import { printable, printableLine } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { echo, type ReceivedRequest } from '../../features/capture/echo.ts'
import { type ListenerOptions, startListener } from '../../features/capture/listener.ts'
import { RequestStore } from '../../features/capture/request-store.ts'
import { parseRaw } from '../../wire/message/parse.ts'
import { headText, type Request } from '../../wire/message/request.ts'
import type { Context } from '../context.ts'

const longestLabel = 200

function listenerOptions({ flags, diagnostics }: Context): ListenerOptions {
  const certFile = flags.text('cert')
  const keyFile = flags.text('key')
  const cert = certFile === undefined ? undefined : readText(certFile, { what: 'the certificate' })
  const key = keyFile === undefined ? cert : readText(keyFile, { what: 'the key' })
  // Node takes empty text for no certificate at all, and would then fail every handshake.
  if (cert === '' || key === '') {
    throw new OnwireError('bad-input', `${cert === '' ? certFile : keyFile} is empty`, {
      hint: 'give a PEM certificate and its own unencrypted PEM key',
    })
  }
  return {
    port: flags.integer('port', 0, 65_535),
    unixSocket: flags.text('unix-socket'),
    tls: cert && key ? { cert, key } : undefined,
    onNote: (note) => diagnostics.note(note),
  }
}

/** A request as a person can read it, ending in a blank line. */
function forTerminal(bytes: Buffer, request: Request, { diagnostics, stdout }: Context): string {
  const summary = (length: number): string =>
    `${stdout.colors.dim(`[${plural(length, 'byte')} of binary data; use --save or a pipe to keep them]`)}\n`
  if (/[\0-\x08]/.test(request.line.method)) return `${summary(bytes.length)}\n`
  const head = headText(request)
  const body = bytes.subarray(head.length)
  const binary = body.includes(0) || !isUtf8(body)
  const text = printable(diagnostics.redactor.source(fromByteString(head) + (binary ? '' : body.toString())))
  if (binary) return `${text}${summary(body.length)}\n`
  return text.endsWith('\n\n') ? text : `${text}${text.endsWith('\n') ? '\n' : '\n\n'}`
}

function labelOf({ line }: Request, { diagnostics }: Context): string {
  // Masked before it is cut, since half a secret would not be recognised.
  const label = diagnostics.redactor.source(fromByteString(`${line.method} ${line.target} ${line.version}`))
  return printableLine(label.length > longestLabel ? `${label.slice(0, longestLabel)}…` : label)
}

export async function run(context: Context): Promise<number> {
  const { flags, stdout, stderr, diagnostics } = context
  flags.validateNeeds()
  const options = listenerOptions(context)
  const folder = flags.text('save')
  const store = folder === undefined ? undefined : new RequestStore(folder)
  let count = 0
  let stop: (failure?: unknown) => void = () => {}
  const stopped = new Promise<unknown>((resolve) => {
    stop = resolve
  })

  function show({ bytes, remote, problem }: ReceivedRequest): Backpressure {
    let saved: string | undefined
    try {
      const file = store?.open()
      file?.write(bytes)
      saved = file?.finish()
    } catch (error) {
      stop(error)
    }
    const request = parseRaw(bytes)
    const facts = [
      `#${++count} ${problem ? 'not a whole request' : labelOf(request, context)}`,
      plural(bytes.length, 'byte') + (remote ? ` from ${remote}` : ''),
      ...(saved ? [`saved as ${printableLine(saved)}`] : []),
    ]
    diagnostics.status(facts.join(', '))
    if (problem) {
      const message = [problem.message, problem.evidence.join(' ')].filter(Boolean).join('. ')
      diagnostics.note({ level: 'warning', code: 'unframed-request', message, hint: problem.hint })
    }
    return stdout.write(stdout.isTerminal ? forTerminal(bytes, request, context) : bytes)
  }

  context.onInterrupt(() => stop())
  const forwarding = flags.has('forward')
    ? await (await import('../forwarding.ts')).forwardingFrom(options, store, stop, context)
    : undefined
  const listener = await startListener(options, forwarding ?? { serve: (socket) => echo(socket, show) })
  // Even with --quiet: after --port 0 there is no other way to learn the address.
  await stderr.write(`listening on ${printableLine(listener.address)}\n`)
  const failure = await stopped
  await listener.close()
  forwarding?.finish()
  if (failure) throw failure
  return 130
}
