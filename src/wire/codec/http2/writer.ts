import { type ErrorName, errorNames, type FrameKind, flag, frameKinds } from './codes.ts'
import { headerBytes, type SettingsParameter } from './frame.ts'

export const preface: Buffer = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n')

export function frameHeader(kind: FrameKind, flags: number, stream: number, length: number): Buffer {
  const header = Buffer.allocUnsafe(headerBytes)
  header.writeUIntBE(length, 0, 3)
  header.writeUInt8(frameKinds.indexOf(kind), 3)
  header.writeUInt8(flags, 4)
  header.writeUInt32BE(stream, 5)
  return header
}

export function frame(kind: FrameKind, flags: number, stream: number, parts: readonly Buffer[]): Buffer {
  const length = parts.reduce((total, part) => total + part.length, 0)
  return Buffer.concat([frameHeader(kind, flags, stream, length), ...parts])
}

function unsigned(value: number, size: number = 4): Buffer {
  const bytes = Buffer.allocUnsafe(size)
  bytes.writeUIntBE(value, 0, size)
  return bytes
}

export function settingsFrame(settings: readonly SettingsParameter[]): Buffer {
  const parts = settings.flatMap(([id, value]) => [unsigned(id, 2), unsigned(value)])
  return frame('SETTINGS', 0, 0, parts)
}

export function settingsAck(): Buffer {
  return frame('SETTINGS', flag.ACK, 0, [])
}

export function pingAck(data: Buffer): Buffer {
  return frame('PING', flag.ACK, 0, [data])
}

export function windowUpdate(stream: number, increment: number): Buffer {
  return frame('WINDOW_UPDATE', 0, stream, [unsigned(increment)])
}

export function resetStream(stream: number, error: ErrorName): Buffer {
  return frame('RST_STREAM', 0, stream, [unsigned(errorNames.indexOf(error))])
}

/** A client accepts no stream from a server. */
export function goAway(error: ErrorName, lastStream: number = 0): Buffer {
  return frame('GOAWAY', 0, 0, [unsigned(lastStream), unsigned(errorNames.indexOf(error))])
}

/** HEADERS and any CONTINUATION. A field that fits in a frame is not cut, so that a dump can mask it whole. */
export function headerFrames(
  stream: number,
  encoded: readonly Buffer[],
  endStream: boolean,
  frameBytes: number,
  priority?: Buffer,
): Buffer[] {
  let current: Buffer[] = priority ? [priority] : []
  const fragments = [current]
  let room = frameBytes - (priority?.length ?? 0)
  for (const field of encoded) {
    for (let offset = 0; offset < field.length; offset += frameBytes) {
      const piece = field.subarray(offset, offset + frameBytes)
      if (piece.length > room) {
        current = []
        fragments.push(current)
        room = frameBytes
      }
      current.push(piece)
      room -= piece.length
    }
  }
  return fragments.map((parts, index) => {
    const last = parts === current ? flag.END_HEADERS : 0
    if (index > 0) return frame('CONTINUATION', last, stream, parts)
    return frame(
      'HEADERS',
      last | (endStream ? flag.END_STREAM : 0) | (priority ? flag.PRIORITY : 0),
      stream,
      parts,
    )
  })
}
