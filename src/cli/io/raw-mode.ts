// The keyboard's raw mode, for a stream that leads to a remote terminal.
import type { Platform } from '../../client/engine/platform.ts'
import type { ResponseHead } from '../../core/events.ts'
import type { Request } from '../../wire/message/request.ts'

/** Whether a keyboard here drives a terminal there. */
export function joinsTerminals(
  platform: Platform | undefined,
  request: Request | undefined,
  head: ResponseHead,
): boolean {
  return Boolean(request && process.stdin.isTTY && platform?.hasTerminal(request, head))
}

let mayBeRaw = true

/** For the end, and for frames, which show that there is no terminal. They may come before the stream opens. */
export function leaveRawMode(): void {
  mayBeRaw = false
  if (process.stdin.isRaw) process.stdin.setRawMode(false)
}

export function enterRawMode(until: Promise<unknown>): void {
  if (!mayBeRaw) return
  process.once('exit', leaveRawMode)
  process.stdin.setRawMode(true)
  until.then(leaveRawMode)
}
