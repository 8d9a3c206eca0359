import { OnwireError } from './errors.ts'

const handlersOf = new WeakMap<AbortSignal, Set<() => void>>()

function dispatch(this: AbortSignal): void {
  for (const handler of handlersOf.get(this) ?? []) handler()
}

/**
 * Calls the handler when the signal aborts, until the function that it gives is called. A signal gets one
 * listener however many wait on it, because Node 20 prints a warning at the eleventh.
 */
export function onAbort(signal: AbortSignal | undefined, handler: () => void): () => void {
  if (!signal) return () => {}
  const handlers = handlersOf.get(signal) ?? new Set()
  handlersOf.set(signal, handlers.add(handler))
  if (handlers.size === 1) signal.addEventListener('abort', dispatch)
  return () => {
    handlers.delete(handler)
    if (handlers.size === 0) signal.removeEventListener('abort', dispatch)
  }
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
