// RFC 6960 §4.2.1. The responder's signature is not checked, so what is read here is only ever shown.
import { child, childrenOf, type Element, elementAt } from './asn1.ts'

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

function timeOf({ content }: Element): string {
  const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)/
  return new Date(content.toString('latin1').replace(parts, '$1-$2-$3T$4:$5:$6')).toISOString()
}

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

/** What a response says about the certificate with this serial number, given in hex. */
export function readOcsp(der: Buffer, serial: string): OcspStatus {
  const digits = (hex: string): string => hex.toLowerCase().replace(/^0+/, '')
  try {
    const basic = elementAt(child(elementAt(der, 0), 1, 0, 1).content, 0)
    const responses = childrenOf(child(basic, 0)).find(({ tag }) => tag === SEQUENCE)
    const single = (responses ? childrenOf(responses) : []).find(
      (each) => digits(child(each, 0, 3).content.toString('hex')) === digits(serial),
    )
    return single ? statusIn(single) : unusable
  } catch {
    return unusable
  }
}
