// The counts and times of a run, as its reports word them.

import type { RequestResult } from '../collection/runner/result.ts'
import type { Totals } from '../collection/verdict.ts'
import { plural } from '../core/units.ts'

export type Tone = 'good' | 'bad' | 'caution' | 'quiet'

/** The counts in words, leaving out all zeros but that of passes. */
export function outcomeCounts(totals: Totals): { text: string; tone: Tone }[] {
  const parts: [number, string, Tone][] = [
    [1, `${totals.passed} passed`, totals.passed > 0 ? 'good' : 'quiet'],
    [totals.failed, `${totals.failed} failed`, 'bad'],
    [totals.errors, plural(totals.errors, 'error'), 'bad'],
    [totals.skipped, `${totals.skipped} skipped`, 'quiet'],
    [totals.warnings, plural(totals.warnings, 'warning'), 'caution'],
    [totals.unusableFiles, plural(totals.unusableFiles, 'unusable file'), 'bad'],
  ]
  return parts.filter(([count]) => count > 0).map(([, text, tone]) => ({ text, tone }))
}

export function extent({ requests, checks }: Totals, durationMs: number): string {
  return `${plural(requests, 'request')} and ${plural(checks, 'check')} in ${formatElapsed(durationMs)}`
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
