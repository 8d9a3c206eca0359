// RFC 7541.
import type { Field } from '../../../core/fields.ts'
import { isSecretName } from '../../../core/secret.ts'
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
const sizeOf = (field: Field): number => field[0].length + field[1].length + 32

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
  /** Oldest first, after those that have been evicted and not yet removed. */
  readonly #table: Field[] = []
  #evicted = 0
  #capacity = defaultTableBytes
  #used = 0

  decode(block: Buffer): Field[] {
    const reader = new BlockReader(block)
    const section = new FieldList()
    while (!reader.done) {
      const first = reader.peek()
      if (first & 0x80) section.add(this.#entry(reader.integer(7)))
      else if (first & 0x40) {
        const field = this.#literal(reader, 6)
        this.#insert(field)
        section.add(field)
      } else if (!(first & 0x20)) section.add(this.#literal(reader, 4))
      else if (section.fields.length === 0) this.#resize(reader.integer(5))
      else throw undecodable('the table size changes after the first field')
    }
    return section.fields
  }

  #entry(index: number): Field {
    const place = this.#table.length + staticTable.length - index
    const isStatic = index <= staticTable.length
    const entry = isStatic ? staticTable[index - 1] : place >= this.#evicted && this.#table[place]
    if (!entry) throw undecodable(`the HPACK table has no entry ${index}`)
    return entry
  }

  #literal(reader: BlockReader, prefixBits: number): Field {
    const index = reader.integer(prefixBits)
    return [index === 0 ? reader.string() : this.#entry(index)[0], reader.string()]
  }

  #insert(field: Field): void {
    this.#table.push(field)
    this.#used += sizeOf(field)
    this.#evict()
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
    while (this.#used > this.#capacity) this.#used -= sizeOf(this.#table[this.#evicted++] ?? ['', ''])
    if (2 * this.#evicted <= this.#table.length) return
    this.#table.splice(0, this.#evicted)
    this.#evicted = 0
  }
}
