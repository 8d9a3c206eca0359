// Work that Node does on first use, done before the clock starts so that no phase is charged for it.
import { isIP } from 'node:net'

/** Node tests names against a huge IPv6 pattern, which V8 compiles on its first run and again on its second. */
export function warmUpNameCheck(name: string): void {
  isIP(name)
  isIP(name)
}

/** Lets start-up's leftovers, such as garbage collection, run now. */
export function drainEventLoop(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve))
}
