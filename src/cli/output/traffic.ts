// From the flags of `listen` and `capture` to how their traffic is reported.
import { usageError } from '../../core/errors.ts'
import type { ReportOptions } from '../../features/capture/index.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { Context } from '../context.ts'
import { reportFile } from './views.ts'

export function trafficReport(output: Output, context: Context): ReportOptions {
  const { flags } = context
  if (flags.text('har') === '-')
    throw usageError('--har cannot share stdout with the traffic', 'give --har a file')
  return {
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
