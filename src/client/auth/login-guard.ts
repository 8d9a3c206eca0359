import type { Note } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { formatDuration } from '../../core/units.ts'

/** Keeps a wrong password from locking its account. A password that has worked is never held back. */
export class LoginGuard {
  #refusals = 0
  #pausedUntil = 0
  #hasWorked = false

  accepted(): void {
    this.#hasWorked = true
  }

  refused(): void {
    if (++this.#refusals >= limits.refusedLogins) this.#pausedUntil = Date.now() + limits.loginPauseMs
  }

  get isPaused(): boolean {
    return !this.#hasWorked && Date.now() < this.#pausedUntil
  }
}

export function pausedLogin(source: string): Note {
  const pause = formatDuration(limits.loginPauseMs)
  return {
    level: 'warning',
    code: 'login-paused',
    message: `the login from ${source} was refused ${limits.refusedLogins} times, so it is not sent for ${pause}`,
    hint: 'check the user and the password: more tries could lock the account',
  }
}
