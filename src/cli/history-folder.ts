import { homedir } from 'node:os'
import { isAbsolute, join } from 'node:path'
import type { Environment } from '../core/host.ts'

export function historyFolder(env: Environment): string {
  const home = (process.platform === 'win32' ? env.USERPROFILE : env.HOME) || homedir()
  // The XDG specification has a relative path ignored.
  const base =
    env.XDG_STATE_HOME && isAbsolute(env.XDG_STATE_HOME) ? env.XDG_STATE_HOME : join(home, '.local', 'state')
  return join(base, 'onwire', 'history')
}

export function isHistoryOff(env: Environment): boolean {
  return /^(off|0|false|no)$/i.test(env.ONWIRE_HISTORY ?? '')
}
