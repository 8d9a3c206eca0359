// V8's settings are for the whole process, so the library changes none. A change voids the code caches
// of the modules that load after it.
import type { Listener } from '../../core/events.ts'
import { MiB } from '../../core/limits.ts'

/**
 * Node allocates a buffer for every UDP datagram. V8 answers by growing its young generation, and a long
 * download then holds some 40 MB more garbage. This stops the growth, once a body is long.
 */
export function steadyHeap(): Listener {
  let left = MiB
  return (event) => {
    if (event.type !== 'body' || left <= 0) return
    left -= event.bytes.length
    if (left <= 0) process.getBuiltinModule('node:v8').setFlagsFromString('--semi-space-growth-factor=1')
  }
}

/**
 * When many requests are in flight during one collection, V8 concludes that all their objects are long-lived,
 * and from then on puts them among the old ones, where they keep the rest of each exchange alive too.
 */
export function expectShortLives(): void {
  process.getBuiltinModule('node:v8').setFlagsFromString('--no-allocation-site-pretenuring')
}
