// The report of --dump-tls on several targets.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { printableLine } from '../../core/printable.ts'
import { formatPlace } from '../../report/terminal/diagnostics.ts'
import type { Output } from '../../report/terminal/output.ts'
import { isAtLeast } from './finding.ts'
import type { Inspection } from './inspection.ts'

/** All that is kept of an inspection, so that a long list needs little memory. */
export interface TableRow {
  cells: string[]
  state: 'ok' | 'warning' | 'error'
  /** Printed under the table. */
  details: string[]
}

const titles = ['DAYS', 'EXPIRES', 'TARGET', 'ADDRESS', 'VERSION', 'RESULT']

export function tableRow(inspection: Inspection, redactor: Redactor): TableRow {
  const { name, address, firstExpiry, certificates, handshake, scan, failure } = inspection
  const findings = inspection.findings.filter((each) => isAtLeast('warning', each))
  const hasError = findings.some(({ severity }) => severity === 'error')
  const isExplained =
    hasError && failure?.code === 'untrusted-certificate' && failure.reason !== 'pin-mismatch'
  const own = failure && !isExplained ? [failure] : []
  const codes = new Set([...own, ...findings].map(({ code }) => (code === 'check-failed' ? 'failed' : code)))
  const first = certificates?.chain.find(({ daysLeft }) => daysLeft === firstExpiry?.days)
  const versions = scan?.versions.flatMap(({ version, accepted }) => (accepted ? version : [])).join()
  const cells = [
    firstExpiry?.days,
    first?.notAfter?.slice(0, 10),
    name,
    address,
    versions ?? handshake?.version,
    [...codes].join(', ') || 'ok',
  ]
  const details = [
    ...own.map(
      ({ message, place, hint }) =>
        `${place ? `${formatPlace(place)}: ` : ''}${message}${hint ? ` (${hint})` : ''}`,
    ),
    ...findings.map(({ message, fix }) => `${message} (${fix})`),
  ]
  const safe = (text: string): string => printableLine(redactor.text(text))
  return {
    cells: cells.map((cell) => safe(`${cell ?? ''}`) || '-'),
    state: failure || hasError ? 'error' : findings.length > 0 ? 'warning' : 'ok',
    details: details.map((detail) => safe(`${name}: ${detail}`)),
  }
}

export function tlsTable(rows: readonly TableRow[], { colors }: Output): string {
  const widths = titles.map((title, column) =>
    rows.reduce((width, { cells }) => Math.max(width, cells[column]?.length ?? 0), title.length),
  )
  const line = (cells: readonly string[]): string =>
    cells
      .map((cell, column) =>
        column === 0 ? cell.padStart(widths[0] ?? 0) : cell.padEnd(widths[column] ?? 0),
      )
      .join('  ')
      .trimEnd()
  const tints = { ok: String, warning: colors.yellow, error: colors.red }
  const details = [...new Set(rows.flatMap((row) => row.details))]
  const lines = [colors.bold(line(titles)), ...rows.map(({ cells, state }) => tints[state](line(cells)))]
  return `${[...lines, ...(details.length > 0 ? ['', ...details] : [])].join('\n')}\n`
}
