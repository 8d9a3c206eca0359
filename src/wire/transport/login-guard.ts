import { OnwireError } from '../../core/errors.ts'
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

const guards = new WeakMap<object, LoginGuard>()

/** The one guard of a login or a mechanism, on whichever connections it is used. */
export function guardOf(login: object): LoginGuard {
  const guard = guards.get(login) ?? new LoginGuard()
  guards.set(login, guard)
  return guard
}

function paused(login: string): { message: string; hint: string } {
  const pause = formatDuration(limits.loginPauseMs)
  return {
    message: `${login} was refused ${limits.refusedLogins} times, so it is not sent for ${pause}`,
    hint: 'check the user and the password: more tries could lock the account',
  }
}

export function pausedLogin(source: string): Note {
  return { level: 'warning', code: 'login-paused', ...paused(`the login from ${source}`) }
}

/** A proxy that has refused the login would refuse to go without, so it is not asked. */
export function assertProxyLoginUnpaused(guard: LoginGuard | undefined): void {
  if (!guard?.isPaused) return
  const { message, hint } = paused("the proxy's login")
  throw new OnwireError('proxy-failed', message, { reason: 'proxy-login-paused', hint })
}
