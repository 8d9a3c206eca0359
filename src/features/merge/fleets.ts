// Joins the results of --dump-tls on several targets.
import type { OnwireError } from '../../core/errors.ts'
import { jsonText, sendDocument } from '../../report/formats/json.ts'
import { errorFrom, noteFrom, type SavedError, type SavedNote } from '../../report/formats/saved.ts'
import {
  byExpiry,
  type Finding,
  FleetFailures,
  severities,
  summaryOf,
  tlsReportFormats,
  tlsTable,
} from '../tls/index.ts'
import { checked } from './documents.ts'
import type { Merger } from './merged.ts'
import { flag, instant, listOf, oneOf, orNull, record, savedError, savedNotes, text } from './schema.ts'

interface SavedTarget {
  target: string
  sni?: string | null
  address: string | null
  daysLeft: number | null
  expires?: string | null
  tls: { version?: string; chain: { daysLeft: number | null; notAfter: string | null }[] } | null
  scan?: { versions: { version: string; accepted: boolean | null }[] }
  findings: Finding[]
  error: (SavedError & { reason?: OnwireError['reason'] | null }) | null
}

interface SavedFleet {
  targets: SavedTarget[]
  allAddresses?: boolean
  warnings: SavedNote[]
  error: SavedError | null
}

const days = orNull({ type: 'integer' })
const target = record(
  {
    target: text,
    address: orNull(text),
    daysLeft: days,
    tls: orNull(
      record({ chain: listOf(record({ daysLeft: days, notAfter: orNull(instant) })) }, { version: text }),
    ),
    findings: listOf(record({ code: text, severity: oneOf(severities), message: text, fix: text })),
    error: savedError,
  },
  {
    sni: orNull(text),
    expires: orNull(instant),
    scan: record({ versions: listOf(record({ version: text })) }),
  },
)
const schema = record(
  { targets: listOf(target), warnings: savedNotes, error: savedError },
  { allAddresses: flag },
)

function inspectionFrom(saved: SavedTarget): Parameters<typeof summaryOf>[0] {
  const { target, sni, address, daysLeft, expires, tls, scan, findings, error } = saved
  const notAfter = expires ?? tls?.chain.find((each) => each.daysLeft === daysLeft)?.notAfter
  return {
    name: target,
    sni: sni ?? undefined,
    address,
    firstExpiry: daysLeft === null ? undefined : { days: daysLeft, notAfter: notAfter ?? undefined },
    handshake: tls?.version === undefined ? undefined : { version: tls.version },
    scan,
    findings,
    failure: errorFrom(error)?.because(error?.reason ?? undefined),
  }
}

export const merger: Merger = {
  formats: Object.keys(tlsReportFormats),
  merge(results, { output, redactor, notes, note }) {
    const fleets = checked<SavedFleet>(results, schema)
    for (const { warnings } of fleets) for (const warning of warnings) note(noteFrom(warning))
    const targets = fleets.flatMap((fleet) => fleet.targets).sort((a, b) => byExpiry(a.daysLeft, b.daysLeft))
    const allAddresses = fleets.some((fleet) => fleet.allAddresses)
    const inspections = targets.map(inspectionFrom)
    const failures = new FleetFailures()
    for (const { failure } of inspections) failures.add(failure)
    const stopped = errorFrom(fleets.find(({ error }) => error?.code === 'interrupted')?.error)
    const failure = stopped ?? failures.error
    const rows = inspections.map((each) => summaryOf(each, redactor))
    return {
      failure,
      exitCode: failure?.exitCode ?? 0,
      text: () => tlsTable(rows, output, allAddresses),
      json: () => [jsonText({ ...sendDocument([], notes, failure, { redactor }), allAddresses, targets })],
      report: stopped ? undefined : (format) => [tlsReportFormats[format]?.(rows, allAddresses) ?? ''],
    }
  },
}
