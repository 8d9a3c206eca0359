// From the flags of `listen` and `capture` to how their traffic is reported.
import { usageError } from '../../core/errors.ts'
import { diskFiles } from '../../core/host.ts'
import type { ReportOptions } from '../../features/capture/index.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { Context } from '../context.ts'
import { reportFile } from './views.ts'

export async function trafficReport(output: Output, context: Context): Promise<ReportOptions> {
  const { flags, settings } = context
  if (flags.text('har') === '-')
    throw usageError('--har cannot share stdout with the traffic', 'give --har a file')
  const grpc = (settings.protos ?? settings.protosets) && (await import('../../features/grpc/index.ts'))
  return {
    decoders: grpc?.decodersFrom(settings, diskFiles),
    format: flags.has('json') ? 'json' : flags.has('one-line') ? 'one-line' : 'transcript',
    output,
    filters: flags.list('filter'),
    folder: flags.text('save'),
    openHar: () => reportFile(flags.text('har'), 'the HAR log', context),
    showFrames: flags.has('dump-frames'),
    showHexdump: flags.has('hexdump'),
    showTiming: flags.has('timing'),
  }
}
