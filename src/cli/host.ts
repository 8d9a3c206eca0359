// What the command line supplies to the engine.
import { isAbsolute, join } from 'node:path'
import { diskFiles, type Environment, type Host, homeOf } from '../core/host.ts'
import { printableLine } from '../core/printable.ts'
import type { Context } from './context.ts'
import { isRepeated } from './flags/measuring.ts'

export function tokenFolder(env: Environment): string {
  // The XDG specification has a relative path ignored.
  const base =
    env.XDG_CACHE_HOME && isAbsolute(env.XDG_CACHE_HOME) ? env.XDG_CACHE_HOME : join(homeOf(env), '.cache')
  return join(base, 'onwire', 'oauth2')
}

export function terminalHost(context: Context): Host {
  const { env, flags, stderr, diagnostics, invocation, thread } = context
  // Requests that run side by side share one keyboard.
  let asking: Promise<unknown> = Promise.resolve()
  return {
    files: diskFiles,
    env,
    ask(question, options) {
      const known = invocation.answers.get(question) ?? thread?.ask(question, options)
      if (known) return known
      const answer = asking.then(async () => (await import('./io/prompt.ts')).ask(question, options, context))
      asking = answer
      if (isRepeated(flags)) invocation.answers.set(question, answer)
      return answer
    },
    // Even with -q: without it the command would seem to hang.
    tell(text) {
      invocation.hasTold = true
      if (thread) thread.tell(text)
      else stderr.write(`${printableLine(text)}\n`)
    },
    note: (note) => diagnostics.note(note),
    get tokenFolder() {
      return tokenFolder(env)
    },
  }
}
