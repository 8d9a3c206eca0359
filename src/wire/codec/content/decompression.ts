// Undoes Content-Encoding as a body streams. A piece is decoded only when the last has been written,
// so memory stays flat however far the body expands.
import type { Transform } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Zlib } from 'node:zlib'
import type { Note } from '../../../core/events.ts'
import type { Field } from '../../../core/fields.ts'
import { KiB } from '../../../core/limits.ts'
import { plural } from '../../../core/units.ts'
import type { BodyWriter } from './body-writer.ts'
import { type Coding, decoderOf, type Inflate, type Inflater, type Pieces, zlib } from './decoders.ts'
import { codingsOf, damaged } from './encoding.ts'

class StreamInflater implements Inflater {
  rest: Buffer | undefined
  readonly #stream: Transform & Zlib
  #wake = (): void => {}

  constructor(stream: Transform & Zlib) {
    this.#stream = stream
    for (const name of ['readable', 'error', 'end']) stream.on(name, () => this.#wake())
  }

  *push(bytes: Buffer): Pieces {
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

  *end(): Pieces {
    if (this.rest) return
    this.#stream.end()
    yield* this.#readUntil(() => false)
  }

  *#readUntil(done: () => boolean): Pieces {
    for (;;) {
      const piece: Buffer | null = this.#stream.read()
      if (piece) yield piece
      else if (this.#stream.errored) throw this.#stream.errored
      else if (done() || this.#stream.readableEnded) return
      else yield new Promise<void>((resolve) => (this.#wake = resolve))
    }
  }
}

const streams = {
  inflate: 'createInflate',
  inflateRaw: 'createInflateRaw',
  brotliDecompress: 'createBrotliDecompress',
} as const
const streaming: Inflate = (format) => new StreamInflater(zlib()[streams[format]]({ chunkSize: 64 * KiB }))

function decoding(coding: Coding, next: BodyWriter, note?: (note: Note) => void): BodyWriter {
  const decoder = decoderOf(coding, streaming)
  // One read can hold several pieces of body, which arrive without waiting for each other.
  let queue = Promise.resolve()
  let abandoned = false

  async function pass(pieces: () => Pieces): Promise<void> {
    try {
      for (const piece of abandoned ? [] : pieces()) {
        await (Buffer.isBuffer(piece) ? next.write(piece) : piece)
        // zstd and a write to a file never wait, and timers and Ctrl+C need their turn.
        if (coding === 'zstd') await nextTurn()
        if (abandoned) return
      }
    } catch (error) {
      throw damaged(coding, error)
    }
  }

  return {
    write(bytes) {
      queue = queue.then(() => pass(() => decoder.push(bytes)))
      return queue
    },
    async end(whole) {
      try {
        await queue
        if (whole) await pass(() => decoder.end())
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

/** A body in a coding that is not known passes as it is, with a note. */
export function decodedWriter(
  headers: readonly Field[],
  next: BodyWriter,
  note?: (note: Note) => void,
): BodyWriter {
  const codings = codingsOf(headers)
  if (Array.isArray(codings)) return codings.reduce((inner, coding) => decoding(coding, inner, note), next)
  note?.({ level: 'notice', code: 'not-decoded', message: codings.message })
  return next
}
