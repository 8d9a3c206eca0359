// A protobuf message with no schema, as JSON whose names are the field numbers.
import { isUtf8 } from 'node:buffer'
import { limits } from '../../../core/limits.ts'

const wireTypes = { varint: 0, fixed64: 1, delimited: 2, groupStart: 3, groupEnd: 4, fixed32: 5 }

/** A method gives undefined for what is not protobuf, which nested bytes often are not. */
class Cursor {
  readonly #bytes: Buffer
  #at = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  /** `group` is the number of the field whose end marker closes these fields. */
  fields(depth: number, group?: number): string | undefined {
    if (depth > limits.protobufDepth) return undefined
    const fields = new Map<number, string[]>()
    let isOpen = group !== undefined
    while (this.#at < this.#bytes.length) {
      const tag = this.#varint()
      if (tag === undefined || tag < 8 || tag > 0xffffffff) return undefined
      const [number, type] = [Number(tag) >>> 3, Number(tag) & 7]
      if (type === wireTypes.groupEnd && number === group) {
        isOpen = false
        break
      }
      const value = this.#value(type, number, depth)
      if (value === undefined) return undefined
      if (!fields.get(number)?.push(value)) fields.set(number, [value])
    }
    if (isOpen) return undefined
    const members = [...fields].map(([number, all]) => `"${number}":${all.length > 1 ? `[${all}]` : all[0]}`)
    return `{${members}}`
  }

  #value(type: number, number: number, depth: number): string | undefined {
    switch (type) {
      case wireTypes.varint: {
        const value = this.#varint()
        return value === undefined ? undefined : String(BigInt.asIntN(64, value))
      }
      // A float and an integer look alike, so the bits are shown.
      case wireTypes.fixed32:
      case wireTypes.fixed64: {
        const bytes = this.#take(type === wireTypes.fixed32 ? 4 : 8)
        return bytes && `"0x${Buffer.from(bytes).reverse().toString('hex')}"`
      }
      case wireTypes.delimited: {
        const bytes = this.#take(Number(this.#varint()))
        return bytes && delimited(bytes, depth + 1)
      }
      case wireTypes.groupStart:
        return this.fields(depth + 1, number)
      default:
        return undefined
    }
  }

  #varint(): bigint | undefined {
    let value = 0n
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.#bytes[this.#at++]
      if (byte === undefined) return undefined
      value |= BigInt(byte & 0x7f) << shift
      if (byte < 0x80) return value
    }
    return undefined
  }

  #take(length: number): Buffer | undefined {
    if (!(length <= this.#bytes.length - this.#at)) return undefined
    this.#at += length
    return this.#bytes.subarray(this.#at - length, this.#at)
  }
}

/** Text, a message or bytes. Many words also parse as a message, so one line of text is taken for text. */
function delimited(bytes: Buffer, depth: number): string {
  const isText = isUtf8(bytes)
  if (isText && bytes.every((byte) => byte >= 0x20)) return JSON.stringify(bytes.toString())
  const message = new Cursor(bytes).fields(depth)
  if (message !== undefined) return message
  const isLines = isText && bytes.every((byte) => byte >= 0x20 || byte === 9 || byte === 10 || byte === 13)
  return isLines ? JSON.stringify(bytes.toString()) : `{"base64":"${bytes.toString('base64')}"}`
}

/** One line of JSON. Undefined if the bytes are not a message. */
export function numberedJson(message: Buffer): string | undefined {
  return new Cursor(message).fields(0)
}
