// fzstd expands all that it is given at once, and allocates any window that a frame asks for. So the
// framing (RFC 8878 §3.1) is read here, and fzstd is given one block at a time.

import { advice, setting } from '../../../core/advice.ts'
import { KiB, limits } from '../../../core/limits.ts'
import { requirePackage } from '../../../core/packages.ts'
import { formatSize } from '../../../core/units.ts'
import { pastLimit } from '../errors.ts'
import { Xxh64 } from './xxh64.ts'

const frameMagic = 0xfd2fb528
const skippableMagic = 0x184d2a5
const blockBytes = 128 * KiB
const runLengthBlock = 1
const nothing = Buffer.alloc(0)

/** Yields a count to be given that many bytes, or a buffer that it has decoded. */
type Parser<Result> = Generator<number | Buffer, Result, Buffer>

interface FrameHeader {
  bytes: Buffer
  contentSize: number | undefined
  hasChecksum: boolean
}

const littleEndian = (bytes: Buffer): number => bytes.reduceRight((value, byte) => value * 256 + byte, 0)

function* frameHeader(magic: Buffer): Parser<FrameHeader> {
  const descriptor = yield 1
  const flags = descriptor.readUInt8()
  const singleSegment = (flags >> 5) & 1
  const window = yield 1 - singleSegment
  const dictionary = yield (1 << (flags & 3)) >> 1
  const size = yield flags >> 6 ? 1 << (flags >> 6) : singleSegment
  if (littleEndian(dictionary) !== 0) throw new Error('it needs a dictionary')
  const contentSize = size.length === 0 ? undefined : littleEndian(size) + (size.length === 2 ? 256 : 0)
  const scale = littleEndian(window)
  const windowBytes = singleSegment ? (contentSize ?? 0) : 2 ** (10 + (scale >> 3)) * (1 + (scale & 7) / 8)
  if (windowBytes > limits.zstdWindowBytes) {
    const message = `the zstd body needs a window of ${formatSize(windowBytes)}, and the limit is ${formatSize(limits.zstdWindowBytes)} (RFC 9659)`
    throw pastLimit(
      message,
      advice`save it with ${setting('output', 'FILE')} and no ${setting('decompress')}, then run zstd -d`,
    )
  }
  const bytes = Buffer.concat([magic, descriptor, window, dictionary, size])
  return { bytes, contentSize, hasChecksum: (flags & 4) !== 0 }
}

function* frameContent({ bytes, contentSize, hasChecksum }: FrameHeader): Parser<void> {
  const { Decompress } = requirePackage<typeof import('fzstd')>('fzstd')
  const decoded: Buffer[] = []
  const decoder = new Decompress((block) => decoded.push(Buffer.from(block)))
  const hash = hasChecksum ? new Xxh64() : undefined
  let checksum: Buffer = nothing
  let size = 0
  decoder.push(bytes)
  for (let last = false; !last; ) {
    const header = yield 3
    const fields = littleEndian(header)
    last = (fields & 1) === 1
    if (fields >> 3 > blockBytes) throw new Error('a block is too large')
    const content = yield ((fields >> 1) & 3) === runLengthBlock ? 1 : fields >> 3
    if (last && hash) checksum = yield 4
    // In two pieces: fzstd lets go of earlier input only when it has pieces to join.
    decoder.push(header.subarray(0, 1))
    decoder.push(Buffer.concat([header.subarray(1), content, checksum]), last)
    for (const block of decoded.splice(0)) {
      size += block.length
      hash?.update(block)
      yield block
    }
  }
  if (size !== (contentSize ?? size)) throw new Error('incorrect length')
  if (hash && Number(BigInt.asUintN(32, hash.digest())) !== littleEndian(checksum))
    throw new Error('incorrect checksum')
}

/** Decodes zstd frames cut anywhere. Damage is thrown as a plain Error, as zlib does. */
export class ZstdReader {
  readonly #reading = this.#frames()
  #inFrame = false
  #framesRead = 0
  /** Bytes after the last frame that are not one. */
  stray = 0
  #step = this.#reading.next().value
  #held: Buffer = nothing;

  /** Each block is decoded only when the one before has been taken. */
  *push(bytes: Buffer): Generator<Buffer> {
    this.#held = Buffer.concat([this.#held, bytes])
    while (this.stray === 0) {
      let given: Buffer = nothing
      if (typeof this.#step !== 'number') yield this.#step
      else if (this.#step > this.#held.length) return
      else {
        given = this.#held.subarray(0, this.#step)
        this.#held = this.#held.subarray(this.#step)
      }
      this.#step = this.#reading.next(given).value
    }
    this.#dropHeld()
  }

  end(): void {
    const mayBeFrame =
      this.#held.length > 0 && (this.#framesRead === 0 || this.#held[0] === (frameMagic & 0xff))
    if (this.#inFrame || mayBeFrame) throw new Error('unexpected end of file')
    this.#dropHeld()
  }

  #dropHeld(): void {
    this.stray += this.#held.length
    this.#held = nothing
  }

  *#frames(): Parser<never> {
    for (;;) {
      const magic = yield 4
      this.#inFrame = true
      if (magic.readUInt32LE() === frameMagic) yield* frameContent(yield* frameHeader(magic))
      else if (magic.readUInt32LE() >>> 4 === skippableMagic)
        for (let left = littleEndian(yield 4); left > 0; left -= blockBytes) yield Math.min(left, blockBytes)
      else if (this.#framesRead > 0) this.stray = magic.length
      else throw new Error('incorrect header check')
      this.#inFrame = false
      this.#framesRead++
    }
  }
}
