// Other programs' traffic: answered, or relayed to its server, and shown either way.
export type { CapturedExchange, Watcher } from './exchange-report.ts'
export { type ListenOptions, listen } from './listen.ts'
export type { CaptureOptions, RunningCapture } from './proxy/capture.ts'
export type { ReportOptions } from './reporter.ts'
export type { Screen } from './view/outputs.ts'

import type { CaptureOptions, RunningCapture } from './proxy/capture.ts'
import type { Screen } from './view/outputs.ts'

/** Starts the proxy of `onwire capture`. `options.report.watcher` is given each exchange as it comes. */
export async function startCapture(options: CaptureOptions, screen: Screen): Promise<RunningCapture> {
  return (await import('./proxy/capture.ts')).startCapture(options, screen)
}
