import type { Totals } from '../verdict.ts'
import type { RequestResult } from './result.ts'

export { totalsOf, wentWrong } from '../verdict.ts'

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

export type Tone = 'good' | 'bad' | 'caution' | 'quiet'

/** The counts in words, leaving out all zeros but that of passes. */
export function outcomeCounts(totals: Totals): { text: string; tone: Tone }[] {
  const parts: [number, string, Tone][] = [
    [1, `${totals.passed} passed`, totals.passed > 0 ? 'good' : 'quiet'],
    [totals.failed, `${totals.failed} failed`, 'bad'],
    [totals.errors, counted(totals.errors, 'error'), 'bad'],
    [totals.skipped, `${totals.skipped} skipped`, 'quiet'],
    [totals.warnings, counted(totals.warnings, 'warning'), 'caution'],
    [totals.unusableFiles, counted(totals.unusableFiles, 'unusable file'), 'bad'],
  ]
  return parts.filter(([count]) => count > 0).map(([, text, tone]) => ({ text, tone }))
}

export function extent({ requests, checks }: Totals, durationMs: number): string {
  return `${counted(requests, 'request')} and ${counted(checks, 'check')} in ${formatElapsed(durationMs)}`
}

export function formatElapsed(ms: number): string {
  return ms < 999.5 ? `${ms.toFixed(ms < 9.95 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(ms < 99_995 ? 2 : 0)} s`
}

export function roundedMs(ms: number): number {
  return Math.round(ms * 1000) / 1000
}

export function statusOf({ exchanges }: RequestResult): number | undefined {
  return exchanges.at(-1)?.response?.status
}
