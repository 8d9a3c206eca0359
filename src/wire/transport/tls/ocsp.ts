// RFC 6960 §4.2.1: what a response says. ocsp-signature.ts says whether to believe it.
import { child, childrenOf, type Element, elementAt, timeOf } from './asn1.ts'

export interface OcspStatus {
  /** unknown: the responder does not know the certificate. unusable: the response says nothing about it. */
  status: 'good' | 'revoked' | 'unknown' | 'unusable'
  thisUpdate: string | null
  nextUpdate: string | null
  revokedAt: string | null
}

const SEQUENCE = 0x30
const FIRST_EXPLICIT = 0xa0
const statuses: Record<number, OcspStatus['status']> = { 128: 'good', 161: 'revoked', 130: 'unknown' }
const unusable: OcspStatus = { status: 'unusable', thisUpdate: null, nextUpdate: null, revokedAt: null }

function statusIn(single: Element): OcspStatus {
  const status = statuses[child(single, 1).tag] ?? 'unusable'
  const next = childrenOf(single)[3]
  return {
    status,
    thisUpdate: timeOf(child(single, 2)),
    nextUpdate: next?.tag === FIRST_EXPLICIT ? timeOf(child(next, 0)) : null,
    revokedAt: status === 'revoked' ? timeOf(child(single, 1, 0)) : null,
  }
}

export const basicResponse = (response: Element): Element => elementAt(child(response, 1, 0, 1).content, 0)

/** Whether two serial numbers in hex are one. */
export function sameSerial(first: string, second: string): boolean {
  const digits = (hex: string): string => hex.toLowerCase().replace(/^0+/, '')
  return digits(first) === digits(second)
}

export function singleResponse(basic: Element, serial: string): Element | undefined {
  const responses = childrenOf(child(basic, 0)).find(({ tag }) => tag === SEQUENCE)
  return (responses ? childrenOf(responses) : []).find((each) =>
    sameSerial(child(each, 0, 3).content.toString('hex'), serial),
  )
}

/** What a response says about the certificate with this serial number, given in hex. */
export function readOcsp(der: Buffer, serial: string): OcspStatus {
  try {
    const single = singleResponse(basicResponse(elementAt(der, 0)), serial)
    return single ? statusIn(single) : unusable
  } catch {
    return unusable
  }
}
