import { OnwireError } from './errors.ts'

interface Waiter {
  handler: () => void
  /** Its place in the list, or -1. */
  slot: number
}

/** Not a Set: one that changes with every request of a load keeps its old entries from being collected. */
const waitersOf = new WeakMap<AbortSignal, Waiter[]>()

function dispatch(this: AbortSignal): void {
  for (const waiter of [...(waitersOf.get(this) ?? [])]) if (waiter.slot >= 0) waiter.handler()
}

function waitersFor(signal: AbortSignal): Waiter[] {
  const waiters = waitersOf.get(signal) ?? []
  if (waiters.length > 0) return waiters
  waitersOf.set(signal, waiters)
  signal.addEventListener('abort', dispatch)
  return waiters
}

/**
 * Calls the handler when the signal aborts, until the function that it gives is called. A signal gets one
 * listener however many wait on it, because Node 20 prints a warning at the eleventh.
 */
export function onAbort(signal: AbortSignal | undefined, handler: () => void): () => void {
  if (!signal) return () => {}
  const waiters = waitersFor(signal)
  const waiter = { handler, slot: waiters.length }
  waiters.push(waiter)
  return () => {
    const last = waiter.slot < 0 ? undefined : waiters.pop()
    if (!last) return
    if (last !== waiter) waiters[waiter.slot] = last
    last.slot = waiter.slot
    waiter.slot = -1
    if (waiters.length === 0) signal.removeEventListener('abort', dispatch)
  }
}

/** Until the function that it gives is called, the signal's listener is not added and removed for every request. */
export function keepListening(signal: AbortSignal | undefined): () => void {
  return onAbort(signal, () => {})
}

/** Stops waiting for work that cannot be cancelled, such as a caller's callback. */
export function untilAborted<Result>(
  work: Result | Promise<Result>,
  signal: AbortSignal | undefined,
  activity: string,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const stop = (): void => reject(new OnwireError('interrupted', `interrupted (${activity})`))
    if (signal?.aborted) stop()
    Promise.resolve(work).then(resolve, reject).finally(onAbort(signal, stop))
  })
}
