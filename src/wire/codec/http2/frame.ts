// What each frame holds (RFC 9113 §6), and how to say it.
import type { FrameFacts } from '../../../core/events.ts'
import { type Field, fromByteString } from '../../../core/fields.ts'
import { excerpt } from '../../../core/printable.ts'
import { errorName, type FrameKind, flag, frameKinds, hex, settingName } from './codes.ts'

export const headerBytes = 9
export const defaultFrameBytes = 16_384
export const defaultWindow = 65_535
/** Also the mask that drops the reserved bit from a stream number or an increment. */
export const largest31Bit = 0x7fff_ffff
const debugTextBytes = 1024

export interface FrameHeader {
  length: number
  type: number
  flags: number
  stream: number
}

export type SettingsParameter = readonly [id: number, value: number]

type Content =
  | { kind: 'DATA' | 'PRIORITY' | 'unknown' }
  /** `fields` is on the frame that ends the section. */
  | { kind: 'HEADERS' | 'PUSH_PROMISE' | 'CONTINUATION'; fields?: readonly Field[] }
  | { kind: 'RST_STREAM'; code: number }
  | { kind: 'SETTINGS'; settings: SettingsParameter[] }
  | { kind: 'PING'; data: Buffer }
  | { kind: 'GOAWAY'; lastStream: number; code: number; debug: string }
  | { kind: 'WINDOW_UPDATE'; increment: number }

export type Frame = FrameHeader & Content

export function headerAt(bytes: Buffer, offset: number = 0): FrameHeader {
  return {
    length: bytes.readUIntBE(offset, 3),
    type: bytes.readUInt8(offset + 3),
    flags: bytes.readUInt8(offset + 4),
    stream: bytes.readUInt32BE(offset + 5) & largest31Bit,
  }
}

/** `payload` must be of a legal size for its kind. The frame keeps none of its memory. */
export function frameOf({ length, type, flags, stream }: FrameHeader, payload: Buffer): Frame {
  const kind = frameKinds[type] ?? 'unknown'
  const header = { length, type, flags, stream }
  switch (kind) {
    case 'RST_STREAM':
      return { ...header, kind, code: payload.readUInt32BE(0) }
    case 'SETTINGS': {
      const settings: SettingsParameter[] = []
      for (let at = 0; at < length; at += 6)
        settings.push([payload.readUInt16BE(at), payload.readUInt32BE(at + 2)])
      return { ...header, kind, settings }
    }
    case 'PING':
      return { ...header, kind, data: Buffer.from(payload) }
    case 'GOAWAY': {
      const debug = fromByteString(payload.toString('latin1', 8, 8 + debugTextBytes))
      const lastStream = payload.readUInt32BE(0) & largest31Bit
      return { ...header, kind, lastStream, code: payload.readUInt32BE(4), debug }
    }
    case 'WINDOW_UPDATE':
      return { ...header, kind, increment: payload.readUInt32BE(0) & largest31Bit }
    default:
      return { length, type, flags, stream, kind }
  }
}

const flagsOf: Partial<Record<FrameKind | 'unknown', (keyof typeof flag)[]>> = {
  DATA: ['END_STREAM', 'PADDED'],
  HEADERS: ['END_STREAM', 'END_HEADERS', 'PADDED', 'PRIORITY'],
  SETTINGS: ['ACK'],
  PING: ['ACK'],
  CONTINUATION: ['END_HEADERS'],
}

function detailsOf(frame: Frame): string[] | undefined {
  switch (frame.kind) {
    case 'RST_STREAM':
      return [errorName(frame.code)]
    case 'SETTINGS':
      return frame.settings.map(([id, value]) => `${settingName(id)} = ${value}`)
    case 'PING':
      return [frame.data.toString('hex')]
    case 'GOAWAY':
      return [
        errorName(frame.code),
        `last stream ${frame.lastStream}`,
        ...(frame.debug ? [excerpt(frame.debug, debugTextBytes)] : []),
      ]
    case 'WINDOW_UPDATE':
      return [`increment ${frame.increment}`]
    case 'unknown':
      return ['ignored']
    default:
      return undefined
  }
}

export function describe(frame: Frame, direction: FrameFacts['direction']): FrameFacts {
  return {
    direction,
    kind: frame.kind === 'unknown' ? `UNKNOWN(${hex(frame.type)})` : frame.kind,
    stream: frame.stream,
    flags: (flagsOf[frame.kind] ?? []).filter((name) => frame.flags & flag[name]),
    length: frame.length,
    details: detailsOf(frame),
    fields: 'fields' in frame ? frame.fields : undefined,
  }
}
