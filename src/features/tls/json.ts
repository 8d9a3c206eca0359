// The keys that --dump-tls adds to the document of --json.
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { errorJson } from '../../report/formats/json.ts'
import type { Inspection } from './inspection.ts'

export function inspectionJson(inspection: Inspection): object {
  const { handshake, certificates, otherChains, clientChain, signingRequest, scan, findings } = inspection
  const tls = certificates ? { ...handshake, ...certificates, otherChains, clientChain } : null
  return { tls, signingRequest, scan, findings }
}

/** One entry of `targets`. */
export function targetJson(inspection: Inspection, redactor: Redactor): object {
  const { name, sni, address, firstExpiry, failure } = inspection
  return {
    target: redactor.text(name),
    sni: sni === undefined ? null : redactor.text(sni),
    address,
    daysLeft: firstExpiry?.days ?? null,
    expires: firstExpiry?.notAfter ?? null,
    ...inspectionJson(inspection),
    error: failure ? { ...errorJson(failure, redactor), reason: failure.reason ?? null } : null,
  }
}
