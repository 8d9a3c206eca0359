// A WebAssembly module's whole state is its memory, so to put that back is to undo all that it has done since.
import { KiB } from '../../core/limits.ts'

const pageBytes = 64 * KiB

/** Copies the memory that is in use below `end`, and gives the function that puts it back. */
export function snapshot(memory: ArrayBuffer, end: number): () => void {
  const bytes = Buffer.from(memory)
  const blank = Buffer.alloc(pageBytes)
  const pages: [offset: number, copy: Buffer][] = []
  // Megabytes of unused stack lie between the static data and the heap. A blank page is left out, unless
  // it follows one in use: that may be static data which is still zero.
  for (let offset = 0, wasUsed = true; offset < end; offset += pageBytes) {
    const page = bytes.subarray(offset, offset + pageBytes)
    const isUsed = !page.equals(blank)
    if (isUsed || wasUsed) pages.push([offset, Buffer.from(page)])
    wasUsed = isUsed
  }
  if (pages.at(-1)?.[0] === end - pageBytes) throw new Error('the memory in use does not fit in the snapshot')
  return () => {
    for (const [offset, copy] of pages) bytes.set(copy, offset)
  }
}
