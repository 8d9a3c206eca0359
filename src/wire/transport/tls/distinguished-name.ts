import { fromByteString } from '../../../core/fields.ts'
import { child, childrenOf, type Element, elementAt, ifReadable, oidOf } from './asn1.ts'

const BMP_STRING = 0x1e
const attributes: Record<string, string> = {
  '2.5.4.3': 'CN',
  '2.5.4.6': 'C',
  '2.5.4.7': 'L',
  '2.5.4.8': 'ST',
  '2.5.4.10': 'O',
  '2.5.4.11': 'OU',
  '0.9.2342.19200300.100.1.25': 'DC',
  '1.2.840.113549.1.9.1': 'emailAddress',
}

function attributeText(attribute: Element): string {
  const [type, { tag, content }] = [oidOf(child(attribute, 0)), child(attribute, 1)]
  const wide = tag === BMP_STRING && Buffer.from(content).swap16().toString('utf16le')
  return `${attributes[type] ?? type}=${wide || fromByteString(content.toString('latin1'))}`
}

export const nameText = (name: Element): string =>
  childrenOf(name)
    .map((set) => childrenOf(set).map(attributeText).join(' + '))
    .join(', ')

/** A name in DER, written as a certificate's subject is. */
export function distinguishedName(der: Buffer): string {
  return ifReadable(() => nameText(elementAt(der, 0))) ?? 'unreadable'
}
