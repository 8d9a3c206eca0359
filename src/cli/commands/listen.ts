import { isUtf8 } from 'node:buffer'
import { mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { writeFailed, writeWhole } from '../../core/atomic-file.ts'
import { OnwireError, systemCode } from '../../core/errors.ts'
import type { Backpressure } from '../../core/events.ts'
import { fromByteString } from '../../core/fields.ts'
import { readText } from '../../core/input.ts'
import { printable, printableLine } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { parseRaw } from '../../message/parse.ts'
import { headText, type Request } from '../../message/request.ts'
import type { ReceivedRequest } from '../../protocol/echo.ts'
import { type ListenerOptions, startListener } from '../../protocol/listener.ts'
import type { Context } from '../context.ts'

const longestLabel = 200

/** Gives a function that stores bytes under the folder's next number and tells the file's path. */
function saverFor(folder: string): (bytes: Buffer) => string {
  let number = 0
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 })
    for (const name of readdirSync(folder)) {
      number = Math.max(number, Number(/^(\d{1,12})\.http$/.exec(name)?.[1] ?? 0))
    }
  } catch (error) {
    throw writeFailed(folder, error)
  }
  return (bytes) => {
    for (;;) {
      const path = join(folder, `${String(++number).padStart(4, '0')}.http`)
      try {
        writeWhole(path, bytes, { overwrite: false, mode: 0o600 })
        return path
      } catch (error) {
        // Another listener may be saving to the same folder.
        if (!(error instanceof OnwireError) || systemCode(error.cause) !== 'EEXIST') throw error
      }
    }
  }
}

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
  const options = listenerOptions(context)
  const folder = flags.text('save')
  const save = folder === undefined ? undefined : saverFor(folder)
  let count = 0
  let stop: (failure?: unknown) => void = () => {}
  const stopped = new Promise<unknown>((resolve) => {
    stop = resolve
  })

  function show({ bytes, remote, problem }: ReceivedRequest): Backpressure {
    let saved: string | undefined
    try {
      saved = save?.(bytes)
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
  const listener = await startListener(options, show)
  // Even with --quiet: after --port 0 there is no other way to learn the address.
  await stderr.write(`listening on ${printableLine(listener.address)}\n`)
  const failure = await stopped
  await listener.close()
  if (failure) throw failure
  return 130
}
