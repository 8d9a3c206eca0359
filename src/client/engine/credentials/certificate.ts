// The settings that make up a client certificate. They go to another origin together, or not at all.
import { type Advice, advice, either, pass } from '../../../core/advice.ts'
import type { Note } from '../../../core/events.ts'
import { originOf } from '../../../wire/transport/endpoint.ts'
import { type Assignment, assign, type Layer, nameOf, type ResolvedSettings } from '../../settings/layers.ts'
import type { Row } from '../../settings/row.ts'
import { table } from '../../settings/table.ts'
import type { Hop } from '../job.ts'

const keys = ['cert', 'key', 'passphrase'] as const

export function isOfCertificate(row: Row<unknown>): boolean {
  return keys.some((key) => table[key] === row)
}

/** Whether a layer is a section of the config for certain hosts, and not the one for all. */
export function namesHost({ section }: Layer): boolean {
  return section !== undefined && section !== 'config'
}

export function certificateIn(resolved: ResolvedSettings): Assignment[] {
  const { values } = resolved
  if (values.cert === undefined) return []
  return keys.flatMap((key) =>
    values[key] === undefined ? [] : assign(key, values[key], nameOf(resolved, key)),
  )
}

export const toPresentCertificate: Advice = either(
  advice`if you trust it, ${pass('location-trusted')}`,
  'request that URL directly',
)

export function withheldCertificate({ endpoint }: Hop): Note {
  const message = `not sent to ${originOf(endpoint)}, which is another origin: the client certificate`
  return { level: 'notice', code: 'credentials-dropped', message, hint: toPresentCertificate }
}
