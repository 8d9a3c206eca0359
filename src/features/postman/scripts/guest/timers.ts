// Callbacks that wait for the host, and the timer functions built on them.
import type { HostCall } from '../model.ts'

export type Callback = (...args: unknown[]) => unknown

export interface Timers {
  /** By the id that the host gave. */
  waiting: Map<number, Callback>
  later(callback: Callback, ...call: [string, ...unknown[]]): number
  /** `setTimeout` and its kin. */
  globals: object
}

export function defineTimers(host: HostCall): Timers {
  const waiting = new Map<number, Callback>()
  /** `callback` gets an error or null, and then the value. */
  function later(callback: Callback, ...call: [string, ...unknown[]]): number {
    const id = host<number>(...call)
    waiting.set(id, callback)
    return id
  }
  const cancel = (id: number): unknown => waiting.delete(id) && host('cancel', id)
  const setTimeout = (work: Callback, ms: unknown, ...args: unknown[]): number =>
    later(() => typeof work === 'function' && work(...args), 'timer', Number(ms) || 0)
  function setInterval(work: Callback, ms: unknown, ...args: unknown[]): { id: number } {
    const handle = { id: 0 }
    const arm = (): void => {
      handle.id = setTimeout(() => {
        arm()
        return work(...args)
      }, ms)
    }
    arm()
    return handle
  }
  const clear = (handle: number | { id: number }): unknown =>
    cancel(typeof handle === 'object' ? handle?.id : handle)

  const globals = {
    setTimeout,
    setInterval,
    setImmediate: (work: Callback, ...args: unknown[]) => setTimeout(work, 0, ...args),
    clearTimeout: clear,
    clearInterval: clear,
    clearImmediate: clear,
  }
  return { waiting, later, globals }
}
