// Undoes Content-Encoding as a body streams. A piece is decoded only when the last has been written,
// so memory stays flat however far the body expands.
import type { Transform } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { KiB } from '../../core/limits.ts'
import type { BodyWriter } from './body-writer.ts'
import { type Coding, damaged, hasZlibHeader, zlib } from './encoding.ts'
import { ZstdReader } from './zstd.ts'

interface Decoder {
  push(bytes: Buffer): AsyncIterable<Buffer>
  /** Fails if the data stopped early. */
  end(): AsyncIterable<Buffer>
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
  }
}

function zlibStream(coding: Coding, opening: Buffer): Transform {
  const options = { chunkSize: 64 * KiB }
  if (coding === 'gzip') return zlib().createGunzip(options)
  if (coding === 'br') return zlib().createBrotliDecompress(options)
  return hasZlibHeader(opening) ? zlib().createInflate(options) : zlib().createInflateRaw(options)
}

function zlibDecoder(coding: Coding): Decoder {
  let stream: Transform | undefined
  let opening: Buffer = Buffer.alloc(0)
  let wake = (): void => {}

  function open(): Transform {
    const opened = zlibStream(coding, opening)
    for (const name of ['readable', 'error', 'end']) opened.on(name, () => wake())
    return opened
  }

  async function* readUntil(source: Transform, done: () => boolean): AsyncIterable<Buffer> {
    for (;;) {
      const piece: Buffer | null = source.read()
      if (piece) yield piece
      else if (source.errored) throw source.errored
      else if (done() || source.readableEnded) return
      else await new Promise<void>((resolve) => (wake = resolve))
    }
  }

  return {
    async *push(bytes) {
      // Two bytes tell the two kinds of deflate apart.
      if (!stream) opening = Buffer.concat([opening, bytes])
      if (opening.length < 2 || stream?.readableEnded) return
      const input = stream ? bytes : opening
      let taken = false
      stream ??= open()
      stream.write(input, () => {
        taken = true
        wake()
      })
      yield* readUntil(stream, () => taken)
    },
    async *end() {
      if (opening.length > 0) yield* readUntil(stream ? stream.end() : open().end(opening), () => false)
    },
  }
}

function decoding(coding: Coding, next: BodyWriter): BodyWriter {
  const decoder = coding === 'zstd' ? zstdDecoder() : zlibDecoder(coding)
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
    },
    abandon() {
      abandoned = true
      next.abandon?.()
    },
  }
}

/** `codings` are in the order they were applied, so the last is the first undone. */
export function decompressing(codings: readonly Coding[], next: BodyWriter): BodyWriter {
  return codings.reduce((inner, coding) => decoding(coding, inner), next)
}
