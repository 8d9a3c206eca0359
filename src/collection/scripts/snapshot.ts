// A WebAssembly module's whole state is its memory, so to put that back is to undo all that it has done since.
import { KiB, MiB } from '../../core/limits.ts'

const pageBytes = 4 * KiB
/** QuickJS is built with a stack of this size, which lies between its static data and its heap. */
const stackBytes = 5 * MiB
/** The heap with the API installed ends well below this. */
const mostHeapBytes = 2 * MiB

/**
 * Copies the static data and the heap, and gives the function that puts them back. Each byte of that pushes
 * another out of the processor's cache, which costs more than the copying.
 */
export function snapshot(memory: Buffer, firstAllocation: number): () => void {
  const blank = Buffer.alloc(pageBytes)
  const isBlank = (start: number): boolean => blank.compare(memory, start, start + pageBytes) === 0
  const dataEnd = firstAllocation - stackBytes
  const heapStart = firstAllocation - pageBytes
  let heapEnd = heapStart + mostHeapBytes
  if (dataEnd <= 0 || !isBlank(dataEnd) || !isBlank(heapEnd))
    throw new Error('the memory of the script engine is not laid out as expected')
  // The allocator's last block has a header, so nothing above the last byte that is set is in use.
  while (isBlank(heapEnd - pageBytes)) heapEnd -= pageBytes
  const data = Buffer.from(memory.subarray(0, dataEnd))
  const heap = Buffer.from(memory.subarray(heapStart, heapEnd + pageBytes))
  return () => {
    memory.set(data, 0)
    memory.set(heap, heapStart)
  }
}
