// What --report writes of a load.
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { Note } from '../../../core/events.ts'
import type { LoadReport } from '../report.ts'

export type Render = (
  report: Pick<LoadReport, 'json' | 'failure'>,
  said: { redactor: Redactor; notes: readonly Note[] },
) => string

const formats: Readonly<Record<string, () => Promise<{ render: Render }>>> = {
  html: () => import('./html.ts'),
  junit: () => import('./junit.ts'),
}

export const loadReportFormats: readonly string[] = Object.keys(formats)

export async function renderLoad(format: string, ...given: Parameters<Render>): Promise<string[]> {
  return [(await formats[format]?.())?.render(...given) ?? '']
}
