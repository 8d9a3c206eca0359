import { homedir } from 'node:os'
import { isAbsolute, join } from 'node:path'

export function tokenFolder(env: NodeJS.ProcessEnv): string {
  const home = (process.platform === 'win32' ? env.USERPROFILE : env.HOME) || homedir()
  // The XDG specification has a relative path ignored.
  const base =
    env.XDG_CACHE_HOME && isAbsolute(env.XDG_CACHE_HOME) ? env.XDG_CACHE_HOME : join(home, '.cache')
  return join(base, 'onwire', 'oauth2')
}
