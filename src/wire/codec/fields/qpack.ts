// QPACK (RFC 9204) with no dynamic table, so each field section stands alone.
import type { Field } from '../../../core/fields.ts'
import { undecodable } from '../errors.ts'
import { BlockReader, encodeString, FieldList } from './primitives.ts'
import { staticTable } from './qpack-table.ts'

const dynamic = 'they refer to a dynamic table, which onwire did not offer'

function entry(isStatic: number, index: number): Field {
  if (!isStatic) throw undecodable(dynamic)
  const field = staticTable[index]
  if (!field) throw undecodable(`the static table has no entry ${index}`)
  return field
}

/** §4.5.2 to §4.5.6: the first set bit tells the representation. */
function fieldLine(reader: BlockReader): Field {
  const first = reader.peek()
  if (first & 0x80) return entry(first & 0x40, reader.integer(6))
  if (first & 0x40) return [entry(first & 0x10, reader.integer(4))[0], reader.string()]
  if (first & 0x20) return [reader.string(3), reader.string()]
  throw undecodable(dynamic)
}

export function decodeSection(bytes: Buffer): Field[] {
  const reader = new BlockReader(bytes)
  if (reader.integer(8) !== 0) throw undecodable(dynamic)
  // §4.5.1.2: with no insertions, a sign bit would make the Base negative.
  if (reader.peek() & 0x80) throw undecodable('their base is negative')
  reader.integer(7)
  const section = new FieldList()
  while (!reader.done) section.add(fieldLine(reader))
  return section.fields
}

/** Plain literals, so that names, order and duplicates are the user's and a capture can be read. */
export function encodeSection(fields: readonly Field[]): Buffer {
  const lines = fields.flatMap(([name, value]) => [encodeString(name, 3, 0x20), encodeString(value)])
  return Buffer.concat([Buffer.from([0, 0]), ...lines])
}
