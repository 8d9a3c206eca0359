import type { Listener } from '../../core/events.ts'
import { MiB } from '../../core/limits.ts'

/**
 * Node allocates a buffer for every UDP datagram. V8 answers by growing its young generation, and a long
 * download then holds some 40 MB more garbage. This stops the growth. It is for the whole process, so the
 * library never does it, and it voids the code caches of later modules, so it waits for a long body.
 */
export function steadyHeap(): Listener {
  let left = MiB
  return (event) => {
    if (event.type !== 'body' || left <= 0) return
    left -= event.bytes.length
    if (left <= 0) process.getBuiltinModule('node:v8').setFlagsFromString('--semi-space-growth-factor=1')
  }
}
