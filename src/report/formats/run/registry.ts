import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { RunResult } from '../../../collection/runner/result.ts'
import { usageError } from '../../../core/errors.ts'
import { excerpt } from '../../../core/printable.ts'

interface Format {
  bodies: boolean
  load(): Promise<{ render(run: RunResult, redactor: Redactor): string | Iterable<string> }>
}

const formats = new Map<string, Format>([
  ['junit', { bodies: false, load: () => import('./junit.ts') }],
  ['json', { bodies: true, load: () => import('./json.ts') }],
  ['tap', { bodies: false, load: () => import('./tap.ts') }],
  ['markdown', { bodies: false, load: () => import('./markdown.ts') }],
  ['har', { bodies: true, load: () => import('./har.ts') }],
  ['html', { bodies: true, load: () => import('./html.ts') }],
])

export const reportFormats: readonly string[] = [...formats.keys()]

export function needsBodies(format: string): boolean {
  return formats.get(format)?.bodies ?? false
}

/** In pieces, since a report with bodies may be longer than a string can be. */
export async function renderReport(
  format: string,
  run: RunResult,
  redactor: Redactor,
): Promise<Iterable<string>> {
  const known = formats.get(format)
  if (!known)
    throw usageError(`there is no report format ${excerpt(format)}`, `use ${reportFormats.join(', ')}`)
  const report = (await known.load()).render(run, redactor)
  return typeof report === 'string' ? [report] : report
}
