// The keys that --dump-tls adds to the document of --json.
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { errorJson } from '../../report/formats/json.ts'
import type { Inspection } from './inspection.ts'

export function inspectionJson({ handshake, certificates, scan, findings }: Inspection): object {
  return { tls: certificates ? { ...handshake, ...certificates } : null, ...(scan && { scan }), findings }
}

/** One entry of `targets`. */
export function targetJson(inspection: Inspection, redactor: Redactor): object {
  const { name, address, firstExpiry, failure } = inspection
  return {
    target: redactor.text(name),
    address,
    daysLeft: firstExpiry?.days ?? null,
    ...inspectionJson(inspection),
    error: failure ? errorJson(failure, redactor) : null,
  }
}
