// Undoes Content-Encoding as a body streams. A piece is decoded only when the last has been written,
// so memory stays flat however far the body expands.
import type { Transform } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Zlib } from 'node:zlib'
import type { Note } from '../../../core/events.ts'
import { KiB } from '../../../core/limits.ts'
import { plural } from '../../../core/units.ts'
import type { BodyWriter } from './body-writer.ts'
import { type Coding, damaged, hasZlibHeader, zlib } from './encoding.ts'
import { checkTrailer, headerLength, startsMember, trailerBytes } from './gzip.ts'
import { ZstdReader } from './zstd.ts'

interface Decoder {
  push(bytes: Buffer): AsyncIterable<Buffer>
  /** Fails if the data stopped early. */
  end(): AsyncIterable<Buffer>
  /** How many bytes came after the end of the data. */
  stray(): number
}

function zstdDecoder(): Decoder {
  const reader = new ZstdReader()
  return {
    async *push(bytes) {
      for (const block of reader.push(bytes)) {
        yield block
        // Writing to a file never waits, and timers and Ctrl+C need their turn.
        await nextTurn()
      }
    },
    async *end() {
      reader.end()
      yield* []
    },
    stray: () => reader.stray,
  }
}

const options = { chunkSize: 64 * KiB }

/** One zlib stream, which is given input until it finds its own end. */
class Inflater {
  /** Unset until the data has ended. Then, what was left of the last input. */
  rest: Buffer | undefined
  readonly #stream: Transform & Zlib
  #wake = (): void => {}

  constructor(stream: Transform & Zlib) {
    this.#stream = stream
    for (const name of ['readable', 'error', 'end']) stream.on(name, () => this.#wake())
  }

  async *push(bytes: Buffer): AsyncIterable<Buffer> {
    const before = this.#stream.bytesWritten
    let taken = false
    this.#stream.write(bytes, () => {
      taken = true
      this.#wake()
    })
    yield* this.#readUntil(() => taken)
    const used = this.#stream.bytesWritten - before
    if (used === bytes.length) return
    this.rest = bytes.subarray(used)
    this.#stream.destroy()
  }

  async *end(): AsyncIterable<Buffer> {
    if (this.rest) return
    this.#stream.end()
    yield* this.#readUntil(() => false)
  }

  async *#readUntil(done: () => boolean): AsyncIterable<Buffer> {
    for (;;) {
      const piece: Buffer | null = this.#stream.read()
      if (piece) yield piece
      else if (this.#stream.errored) throw this.#stream.errored
      else if (done() || this.#stream.readableEnded) return
      else await new Promise<void>((resolve) => (this.#wake = resolve))
    }
  }
}

function zlibDecoder(coding: 'deflate' | 'br'): Decoder {
  let inflater: Inflater | undefined
  let opening: Buffer = Buffer.alloc(0)
  let late = 0

  function open(): Inflater {
    if (coding === 'br') return new Inflater(zlib().createBrotliDecompress(options))
    return new Inflater(zlib()[hasZlibHeader(opening) ? 'createInflate' : 'createInflateRaw'](options))
  }

  return {
    async *push(bytes) {
      if (inflater?.rest) late += bytes.length
      else if (inflater) yield* inflater.push(bytes)
      else {
        // Two bytes tell the two kinds of deflate apart.
        opening = Buffer.concat([opening, bytes])
        if (opening.length < 2) return
        inflater = open()
        yield* inflater.push(opening)
      }
    },
    async *end() {
      if (opening.length === 0) return
      if (!inflater) {
        inflater = open()
        yield* inflater.push(opening)
      }
      yield* inflater.end()
    },
    stray: () => (inflater?.rest?.length ?? 0) + late,
  }
}

function gzipDecoder(): Decoder {
  const { crc32, createInflateRaw } = zlib()
  let member: { inflater: Inflater; crc: number; size: number } | undefined
  /** Part of a header or a trailer. */
  let held: Buffer = Buffer.alloc(0)
  let members = 0
  let stray = 0

  return {
    async *push(bytes) {
      let rest = held.length > 0 ? Buffer.concat([held, bytes]) : bytes
      while (rest.length > 0) {
        if (member?.inflater.rest) {
          if (rest.length < trailerBytes) break
          checkTrailer(rest, member.crc, member.size)
          rest = rest.subarray(trailerBytes)
          member = undefined
          members++
        } else if (member) {
          for await (const piece of member.inflater.push(rest)) {
            member.crc = crc32(piece, member.crc)
            member.size += piece.length
            yield piece
          }
          rest = member.inflater.rest ?? rest.subarray(0, 0)
        } else if (stray > 0 || (members > 0 && rest.length >= 2 && !startsMember(rest))) {
          stray += rest.length
          rest = rest.subarray(0, 0)
        } else {
          const length = headerLength(rest)
          if (length === undefined) break
          member = { inflater: new Inflater(createInflateRaw(options)), crc: 0, size: 0 }
          rest = rest.subarray(length)
        }
      }
      held = Buffer.from(rest)
    },
    async *end() {
      if (member || startsMember(held) || (members === 0 && held.length > 0))
        throw new Error('unexpected end of file')
      yield* []
    },
    stray: () => stray + held.length,
  }
}

function decoding(coding: Coding, next: BodyWriter, note?: (note: Note) => void): BodyWriter {
  const decoder = coding === 'zstd' ? zstdDecoder() : coding === 'gzip' ? gzipDecoder() : zlibDecoder(coding)
  // One read can hold several pieces of body, which arrive without waiting for each other.
  let queue = Promise.resolve()
  let abandoned = false

  async function pass(pieces: AsyncIterable<Buffer>): Promise<void> {
    try {
      for await (const piece of abandoned ? [] : pieces) {
        if (abandoned) return
        await next.write(piece)
      }
    } catch (error) {
      throw damaged(coding, error)
    }
  }

  return {
    write(bytes) {
      queue = queue.then(() => pass(decoder.push(bytes)))
      return queue
    },
    async end(whole) {
      try {
        await queue
        if (whole) await pass(decoder.end())
      } catch (error) {
        await next.end(false)
        throw error
      }
      await next.end(whole)
      if (!whole || decoder.stray() === 0) return
      const message = `ignored ${plural(decoder.stray(), 'byte')} after the end of the ${coding} data`
      note?.({ level: 'warning', code: 'stray-bytes', message })
    },
    abandon() {
      abandoned = true
      next.abandon?.()
    },
  }
}

/** `codings` are in the order they were applied, so the last is the first undone. */
export function decompressing(
  codings: readonly Coding[],
  next: BodyWriter,
  note?: (note: Note) => void,
): BodyWriter {
  return codings.reduce((inner, coding) => decoding(coding, inner, note), next)
}
