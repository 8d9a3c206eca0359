// RFC 7541.
import type { Field } from '../../core/fields.ts'
import { isSecretName } from '../../core/secret.ts'
import { undecodable } from '../errors.ts'
import { BlockReader, encodeInteger, encodeString, FieldList } from './primitives.ts'

const withValues = (name: string, values: string[]): Field[] => values.map((value) => [name, value])
const withoutValue = (names: string): Field[] => names.split(/\s+/).map((name) => [name, ''])

/** Appendix A. Indexes count from 1. */
const staticTable: readonly Field[] = [
  [':authority', ''],
  ...withValues(':method', ['GET', 'POST']),
  ...withValues(':path', ['/', '/index.html']),
  ...withValues(':scheme', ['http', 'https']),
  ...withValues(':status', ['200', '204', '206', '304', '400', '404', '500']),
  ['accept-charset', ''],
  ['accept-encoding', 'gzip, deflate'],
  ...withoutValue(`accept-language accept-ranges accept access-control-allow-origin age allow authorization
    cache-control content-disposition content-encoding content-language content-length content-location
    content-range content-type cookie date etag expect expires from host if-match if-modified-since
    if-none-match if-range if-unmodified-since last-modified link location max-forwards proxy-authenticate
    proxy-authorization range referer refresh retry-after server set-cookie strict-transport-security
    transfer-encoding user-agent vary via www-authenticate`),
]

export const defaultTableBytes = 4096
/** §6.3: the instruction that gives up the dynamic table. */
export const emptyTable: Buffer = Buffer.from([0x20])

/** §4.1 */
const sizeOf = ([name, value]: Field): number => name.length + value.length + 32

/** With no Huffman code and no dynamic table, a dump can be read and its secrets can be masked. */
export function encodeField([name, value]: Field): Buffer {
  const exact = staticTable.findIndex((entry) => entry[0] === name && entry[1] === value) + 1
  if (exact > 0) return encodeInteger(exact, 7, 0x80)
  const named = staticTable.findIndex((entry) => entry[0] === name) + 1
  const opening = encodeInteger(named, 4, isSecretName(name) ? 0x10 : 0)
  return Buffer.concat([opening, ...(named > 0 ? [] : [encodeString(name)]), encodeString(value)])
}

/** Decodes the field sections of one connection, in order. After it has thrown it is of no more use. */
export class HpackDecoder {
  /** The most that the peer may set its table to: our SETTINGS_HEADER_TABLE_SIZE. */
  allowedTableBytes: number = defaultTableBytes
  /** Newest first. */
  readonly #table: Field[] = []
  #capacity = defaultTableBytes
  #used = 0
  /** The last section, if it left the table as it was. The same bytes then mean the same fields. */
  #last: { block: Buffer; fields: Field[] } | undefined

  /** Sections that are alike may be given as the same array. */
  decode(block: Buffer): Field[] {
    if (this.#last?.block.equals(block)) return this.#last.fields
    const [capacity, used] = [this.#capacity, this.#used]
    let touchesTable = false
    const reader = new BlockReader(block)
    const section = new FieldList()
    while (!reader.done) {
      const first = reader.peek()
      touchesTable ||= first >= 0x20 && first < 0x80
      if (first & 0x80) section.add(this.#entry(reader.integer(7)))
      else if (first & 0x40) section.add(this.#insert(this.#literal(reader, 6)))
      else if (!(first & 0x20)) section.add(this.#literal(reader, 4))
      else if (section.fields.length === 0) this.#resize(reader.integer(5))
      else throw undecodable('the table size changes after the first field')
    }
    const isSteady = !touchesTable || (used === 0 && this.#used === 0 && capacity === this.#capacity)
    this.#last = isSteady ? { block: Buffer.from(block), fields: section.fields } : undefined
    return section.fields
  }

  #entry(index: number): Field {
    const entry = staticTable[index - 1] ?? this.#table[index - 1 - staticTable.length]
    if (!entry) throw undecodable(`the HPACK table has no entry ${index}`)
    return entry
  }

  #literal(reader: BlockReader, prefixBits: number): Field {
    const index = reader.integer(prefixBits)
    return [index === 0 ? reader.string() : this.#entry(index)[0], reader.string()]
  }

  #insert(field: Field): Field {
    this.#table.unshift(field)
    this.#used += sizeOf(field)
    this.#evict()
    return field
  }

  #resize(capacity: number): void {
    if (capacity > this.allowedTableBytes)
      throw undecodable(
        `they ask for a table of ${capacity} bytes, and ${this.allowedTableBytes} are allowed`,
      )
    this.#capacity = capacity
    this.#evict()
  }

  #evict(): void {
    while (this.#used > this.#capacity) this.#used -= sizeOf(this.#table.pop() ?? ['', ''])
  }
}
