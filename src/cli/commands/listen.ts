import { OnwireError } from '../../core/errors.ts'
import { readBytes, readText } from '../../core/files/input.ts'
import { limits } from '../../core/limits.ts'
import { type ListenOptions, listen } from '../../features/capture/index.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { transcriptFlagNames } from '../flags/traffic.ts'
import { trafficReport } from '../output/traffic.ts'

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
  const target = context.flags.text('forward')
  if (target === undefined) return undefined
  return { target, createEngine: () => createEngine(context), rewriteHost: context.flags.has('rewrite-host') }
}

/** A plain echo keeps stdout for the requests' own bytes. */
async function reportFrom(context: Context): Promise<ListenOptions['report']> {
  const { flags, stdout, stderr } = context
  if (['forward', 'respond', ...transcriptFlagNames].some((name) => flags.has(name)))
    return trafficReport(stdout, context)
  const { isTerminal, columns, colors } = stderr
  const output = flags.has('quiet') ? { isTerminal, columns, colors, write() {} } : stderr
  return { format: 'connections', output, folder: flags.text('save') }
}

export async function run(context: Context): Promise<number> {
  const { flags } = context
  flags.validateNeeds()
  const file = flags.text('respond')
  const response = { what: 'the response', maxBytes: limits.requestFileBytes }
  const options = {
    tls: tlsFrom(context),
    port: flags.integer('port', 0, 65_535),
    unixSocket: flags.text('unix-socket'),
    report: await reportFrom(context),
    forwarding: forwardingFrom(context),
    response: file === undefined ? undefined : { file, bytes: readBytes(file, response) },
    delayMs: flags.duration('delay'),
  }
  await listen(options, context, interruption(context))
  return 130
}
