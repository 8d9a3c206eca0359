// The numbers of RFC 9114 §11.2 and RFC 9204 §8.
import { OnwireError } from '../../../core/errors.ts'

export const frameTypes = {
  DATA: 0,
  HEADERS: 1,
  CANCEL_PUSH: 3,
  SETTINGS: 4,
  PUSH_PROMISE: 5,
  GOAWAY: 7,
  MAX_PUSH_ID: 0xd,
} as const

export const streamTypes = { control: 0, push: 1, 'QPACK encoder': 2, 'QPACK decoder': 3 } as const

export const settingIds = {
  QPACK_MAX_TABLE_CAPACITY: 1,
  MAX_FIELD_SECTION_SIZE: 6,
  QPACK_BLOCKED_STREAMS: 7,
  ENABLE_CONNECT_PROTOCOL: 8,
  H3_DATAGRAM: 0x33,
} as const

export const errorCodes = {
  H3_NO_ERROR: 0x100,
  H3_GENERAL_PROTOCOL_ERROR: 0x101,
  H3_INTERNAL_ERROR: 0x102,
  H3_STREAM_CREATION_ERROR: 0x103,
  H3_CLOSED_CRITICAL_STREAM: 0x104,
  H3_FRAME_UNEXPECTED: 0x105,
  H3_FRAME_ERROR: 0x106,
  H3_EXCESSIVE_LOAD: 0x107,
  H3_ID_ERROR: 0x108,
  H3_SETTINGS_ERROR: 0x109,
  H3_MISSING_SETTINGS: 0x10a,
  H3_REQUEST_REJECTED: 0x10b,
  H3_REQUEST_CANCELLED: 0x10c,
  H3_REQUEST_INCOMPLETE: 0x10d,
  H3_MESSAGE_ERROR: 0x10e,
  H3_CONNECT_ERROR: 0x10f,
  H3_VERSION_FALLBACK: 0x110,
  QPACK_DECOMPRESSION_FAILED: 0x200,
  QPACK_ENCODER_STREAM_ERROR: 0x201,
  QPACK_DECODER_STREAM_ERROR: 0x202,
} as const

export function nameIn(table: Record<string, number>, value: number): string | undefined {
  return Object.keys(table).find((name) => table[name] === value)
}

const unknown = (value: number): string => `UNKNOWN(0x${value.toString(16)})`
export const frameName = (type: number): string => nameIn(frameTypes, type) ?? unknown(type)
export const settingName = (id: number): string => nameIn(settingIds, id) ?? unknown(id)
export const errorName = (code: number): string => nameIn(errorCodes, code) ?? `error 0x${code.toString(16)}`

/** The server broke a rule of HTTP/3. The connection is closed with `closeCode`. */
export class Violation extends OnwireError {
  readonly closeCode: number

  constructor(name: keyof typeof errorCodes, problem: string) {
    super('malformed-response', `the server broke HTTP/3: ${problem} (${name})`)
    this.closeCode = errorCodes[name]
  }
}
