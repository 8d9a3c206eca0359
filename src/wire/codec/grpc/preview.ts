// A gRPC or protobuf body for people: a line of JSON for each message.
import { ownError } from '../../../core/errors.ts'
import type { Field } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { formatSize } from '../../../core/units.ts'
import { mediaType } from '../content/encoding.ts'
import { GrpcFrameReader, grpcFramingOf, messageIn } from './framing.ts'
import { numberedJson } from './numbered.ts'

/** Gives the JSON of a message, or undefined if it does not fit. */
export type MessageDecoder = (message: Buffer) => string | undefined

interface PreviewOptions {
  decode?: MessageDecoder
  /** Those of gRPC-Web, for a view that is given no event for them. */
  showsTrailers?: boolean
}

/** Each method gives whole lines. What cannot be shown is told of in brackets, and nothing is thrown. */
export interface MessagePreview {
  push(bytes: Buffer): string
  end(): string
}

function lineOf(message: Buffer, size: number, decode: MessageDecoder | undefined): string {
  if (size > limits.shownMessageBytes) return `[a message of ${formatSize(size)}]\n`
  return `${decode?.(message) ?? numberedJson(message) ?? `[${formatSize(size)} of binary data]`}\n`
}

function framed(
  headers: readonly Field[],
  decode: MessageDecoder | undefined,
  showsTrailers: boolean,
): MessagePreview {
  let reader: GrpcFrameReader | undefined = new GrpcFrameReader()
  function read(bytes: Buffer | undefined): string {
    let text = ''
    try {
      if (!bytes) reader?.end()
      for (const frame of (bytes && reader?.push(bytes)) ?? []) {
        const message = messageIn(frame, headers)
        if (message) text += lineOf(message, message.length, decode)
        else if (showsTrailers) text += `${frame.payload.toString().replaceAll('\r', '').trim()}\n`
      }
    } catch (error) {
      reader = undefined
      text += `[${ownError(error).message}]\n`
    }
    return text
  }
  return { push: read, end: () => read(undefined) }
}

function whole(): MessagePreview {
  const pieces: Buffer[] = []
  let size = 0
  return {
    push(bytes) {
      size += bytes.length
      if (size <= limits.shownMessageBytes) pieces.push(Buffer.from(bytes))
      return ''
    },
    end: () => (size === 0 ? '' : lineOf(Buffer.concat(pieces), size, undefined)),
  }
}

/** Undefined for a body of another type. */
export function messagePreview(
  headers: readonly Field[],
  { decode, showsTrailers = false }: PreviewOptions = {},
): MessagePreview | undefined {
  if (grpcFramingOf(headers)) return framed(headers, decode, showsTrailers)
  return /^application\/(x-|vnd\.google\.|x-google-)?proto(buf)?$/.test(mediaType(headers))
    ? whole()
    : undefined
}
