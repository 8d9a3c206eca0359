import { OnwireError, usageError } from '../../core/errors.ts'
import { readText } from '../../core/files/input.ts'
import { type ListenOptions, listen } from '../../features/capture/index.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { reportFile } from '../output/views.ts'

function tlsFrom({ flags }: Context): ListenOptions['tls'] {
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
  return cert && key ? { cert, key } : undefined
}

function forwardingFrom(context: Context): ListenOptions['forwarding'] {
  const { flags } = context
  if (!flags.has('forward')) return undefined
  if (flags.text('har') === '-')
    throw usageError('--har cannot share stdout with the traffic', 'give --har a file')
  return {
    target: flags.text('forward') ?? '',
    createEngine: () => createEngine(context),
    rewriteHost: flags.has('rewrite-host'),
    showFrames: flags.has('dump-frames'),
    showHexdump: flags.has('hexdump'),
    openHar: () => reportFile(flags.text('har'), 'the HAR log', context),
  }
}

export async function run(context: Context): Promise<number> {
  const { flags } = context
  flags.validateNeeds()
  const options = {
    tls: tlsFrom(context),
    port: flags.integer('port', 0, 65_535),
    unixSocket: flags.text('unix-socket'),
    folder: flags.text('save'),
    forwarding: forwardingFrom(context),
  }
  await listen(options, context, interruption(context))
  return 130
}
