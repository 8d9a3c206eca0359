// gRPC's length-prefixed messages: a byte of flags, four of length, and the payload.
import { OnwireError, reasonOf, systemCode, unlessRefused } from '../../../core/errors.ts'
import { type Field, fieldValue, trimBlanks } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { formatSize, plural } from '../../../core/units.ts'
import { malformed, pastLimit } from '../errors.ts'

const prefixBytes = 5
const compressed = 0x01
/** gRPC-Web has no HTTP trailers, and sends its own as the last frame of the body. */
const webTrailers = 0x80

export interface GrpcFrame {
  flags: number
  /** Lent, if the bytes that were pushed are. */
  payload: Buffer
}

/** Which framing a message with these headers has, if its messages are protobuf. */
export function grpcFramingOf(headers: readonly Field[]): 'grpc' | 'web' | undefined {
  const match = /^application\/grpc(-web)?(?:\+proto)?\s*(?:;|$)/i.exec(
    fieldValue(headers, 'content-type') ?? '',
  )
  return match ? (match[1] ? 'web' : 'grpc') : undefined
}

export function frameMessage(message: Uint8Array, gzip: boolean = false): Buffer {
  const payload = gzip ? process.getBuiltinModule('node:zlib').gzipSync(message) : message
  const frame = Buffer.allocUnsafe(prefixBytes + payload.length)
  frame[0] = gzip ? compressed : 0
  frame.writeUInt32BE(payload.length, 1)
  frame.set(payload, prefixBytes)
  return frame
}

const tooLarge = (): OnwireError =>
  pastLimit(`a gRPC message is over the limit of ${formatSize(limits.grpcMessageBytes)}`)

/** `headers` name the compression. Undefined for the frame that holds gRPC-Web's trailers. */
export function messageIn({ flags, payload }: GrpcFrame, headers: readonly Field[]): Buffer | undefined {
  if (flags & webTrailers) return undefined
  if (!(flags & compressed)) return payload
  const coding = fieldValue(headers, 'grpc-encoding') ?? 'identity'
  if (coding !== 'gzip' && coding !== 'deflate')
    throw malformed(
      `a gRPC message is compressed, but grpc-encoding is ${excerpt(coding)}, not gzip or deflate`,
    )
  try {
    return process
      .getBuiltinModule('node:zlib')
      .unzipSync(payload, { maxOutputLength: limits.grpcMessageBytes })
  } catch (error) {
    if (systemCode(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge()
    throw malformed(`a gRPC message is not valid ${coding}: ${reasonOf(error)}`)
  }
}

function trailersIn({ flags, payload }: GrpcFrame): Field[] | undefined {
  if (flags !== webTrailers) return undefined
  return payload
    .toString('latin1', 0, limits.headBytes)
    .split(/[\r\n]+/)
    .flatMap((line): Field[] => {
      const colon = line.indexOf(':')
      return colon > 0 ? [[line.slice(0, colon).toLowerCase(), trimBlanks(line.slice(colon + 1))]] : []
    })
}

export class GrpcFrameReader {
  /** The start of a frame that is not yet whole. */
  #held: Buffer[] = []
  #heldBytes = 0
  #wanted = prefixBytes;

  /** Throws an OnwireError as soon as a prefix is wrong, after giving the frames before it. */
  *push(piece: Buffer): Generator<GrpcFrame> {
    let bytes = piece
    if (this.#heldBytes + piece.length >= this.#wanted) {
      if (this.#heldBytes > 0) bytes = Buffer.concat([...this.#held, piece])
      this.#held = []
      this.#heldBytes = 0
      let at = 0
      for (this.#wanted = prefixBytes; bytes.length - at >= prefixBytes; this.#wanted = prefixBytes) {
        const [flags, length] = [bytes.readUInt8(at), bytes.readUInt32BE(at + 1)]
        if (flags & ~(compressed | webTrailers))
          throw malformed(`the body is not in gRPC's frames: one starts with the byte ${flags}`)
        if (length > limits.grpcMessageBytes) throw tooLarge()
        this.#wanted = prefixBytes + length
        if (bytes.length - at < this.#wanted) break
        yield { flags, payload: bytes.subarray(at + prefixBytes, at + this.#wanted) }
        at += this.#wanted
      }
      bytes = bytes.subarray(at)
    }
    if (bytes.length > 0) this.#held.push(Buffer.from(bytes))
    this.#heldBytes += bytes.length
  }

  /** Throws if the body ended inside a frame. */
  end(): void {
    if (this.#heldBytes === 0) return
    const message = `the last gRPC message was cut short: ${this.#heldBytes} of ${plural(this.#wanted, 'byte')} came`
    throw new OnwireError('body-cut-short', message)
  }
}

/** Finds the trailers at the end of a gRPC-Web body. It gives up on a body that is not in frames. */
export class WebTrailerFinder {
  #reader: GrpcFrameReader | undefined = new GrpcFrameReader()

  push(bytes: Buffer): Field[] | undefined {
    const frames = unlessRefused(() => [...(this.#reader?.push(bytes) ?? [])])
    if (!frames) this.#reader = undefined
    return frames?.map(trailersIn).find(Boolean)
  }
}
