// The registries of RFC 9113 §11. In each list, a name's position is its number.
import { OnwireError } from '../../../core/errors.ts'

export const frameKinds = [
  'DATA',
  'HEADERS',
  'PRIORITY',
  'RST_STREAM',
  'SETTINGS',
  'PUSH_PROMISE',
  'PING',
  'GOAWAY',
  'WINDOW_UPDATE',
  'CONTINUATION',
] as const
export type FrameKind = (typeof frameKinds)[number]

export const errorNames = [
  'NO_ERROR',
  'PROTOCOL_ERROR',
  'INTERNAL_ERROR',
  'FLOW_CONTROL_ERROR',
  'SETTINGS_TIMEOUT',
  'STREAM_CLOSED',
  'FRAME_SIZE_ERROR',
  'REFUSED_STREAM',
  'CANCEL',
  'COMPRESSION_ERROR',
  'CONNECT_ERROR',
  'ENHANCE_YOUR_CALM',
  'INADEQUATE_SECURITY',
  'HTTP_1_1_REQUIRED',
] as const
export type ErrorName = (typeof errorNames)[number]

export const settingIds = {
  HEADER_TABLE_SIZE: 1,
  ENABLE_PUSH: 2,
  MAX_CONCURRENT_STREAMS: 3,
  INITIAL_WINDOW_SIZE: 4,
  MAX_FRAME_SIZE: 5,
  MAX_HEADER_LIST_SIZE: 6,
  ENABLE_CONNECT_PROTOCOL: 8,
  NO_RFC7540_PRIORITIES: 9,
} as const

export const flag = { END_STREAM: 1, ACK: 1, END_HEADERS: 4, PADDED: 8, PRIORITY: 0x20 } as const

export const hex = (value: number): string => `0x${value.toString(16)}`

export function errorName(code: number): string {
  return errorNames[code] ?? `error ${hex(code)}`
}

export function settingName(id: number): string {
  return Object.entries(settingIds).find(([, known]) => known === id)?.[0] ?? hex(id)
}

/** The server broke a rule of the connection. `goAway` is what we tell it. */
export class Violation extends OnwireError {
  readonly problem: string
  readonly goAway: ErrorName

  constructor(problem: string, goAway: ErrorName = 'PROTOCOL_ERROR') {
    super('malformed-response', `the server broke the rules of HTTP/2 (${goAway}): ${problem}`)
    this.problem = problem
    this.goAway = goAway
  }
}

export function goAwayCodeFor(error: unknown, otherwise: ErrorName): ErrorName {
  if (error instanceof Violation) return error.goAway
  return error instanceof OnwireError && error.code === 'limit-exceeded' ? 'ENHANCE_YOUR_CALM' : otherwise
}
