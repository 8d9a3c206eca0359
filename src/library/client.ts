import { arePaths, isText, isWord } from '../client/settings/validation.ts'
import { onAbort } from '../core/abort.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import type { ClientOptions, RunOptions } from './options.ts'
import type { Client, RunResult } from './results.ts'
import type { RunInput, Session } from './session.ts'
import { clientOptions, runOptions, runStringOptions } from './validation.ts'

/** Runs collections. Connections, logins and captured values last from one run to the next, until `close`. */
export function createClient(options: ClientOptions = {}): Client {
  clientOptions(options, 'options')
  const settings = { ...options, follow: options.follow ?? true }
  const variables = new Map(
    Object.entries(options.variables ?? {}).filter(([, value]) => value !== undefined),
  )
  const running = new Map<AbortController, Promise<RunResult>>()
  let session: Session | undefined
  const closed = new AbortController()

  async function opened(): Promise<Session> {
    const { Session } = await import('./session.ts')
    session ??= new Session(settings, variables)
    return session
  }

  function assertOpen(): void {
    if (closed.signal.aborted) throw usageError('the client is closed', 'make another with createClient')
  }

  async function close(): Promise<void> {
    closed.abort(new OnwireError('interrupted', 'the client was closed'))
    for (const stop of running.keys()) stop.abort(closed.signal.reason)
    await Promise.allSettled(running.values())
    await session?.close()
  }

  async function start(source: RunInput, choice: RunOptions): Promise<RunResult> {
    assertOpen()
    const stop = new AbortController()
    const abort = (): void => stop.abort(choice.signal?.reason)
    if (choice.signal?.aborted) abort()
    const release = onAbort(choice.signal, abort)
    const result = opened().then((each) => each.run(source, { ...choice, signal: stop.signal }))
    running.set(stop, result)
    try {
      return await result
    } finally {
      running.delete(stop)
      release()
    }
  }

  return {
    async run(path, choice = {}) {
      arePaths(path, 'path')
      runOptions(choice, 'options')
      return start({ paths: [path].flat() }, choice)
    },
    async runString(collection, choice = {}) {
      isText(collection, 'the collection')
      runStringOptions(choice, 'options')
      return start({ text: collection, file: choice.file ?? '<collection>' }, choice)
    },
    setVariable(name, value) {
      isWord(name, 'the name')
      isText(value, 'the value')
      variables.set(name, value)
      session?.forget(name)
    },
    getVariables: () => Object.fromEntries([...(session?.captured ?? []), ...variables]),
    async fetch(input, init) {
      assertOpen()
      const own = init?.signal ?? (input instanceof Request ? input.signal : undefined)
      const signal = own ? AbortSignal.any([own, closed.signal]) : closed.signal
      return (await opened()).fetch(input, { ...init, signal })
    },
    close,
    [Symbol.asyncDispose]: close,
  }
}
