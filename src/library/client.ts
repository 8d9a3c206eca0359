import { arePaths, isText, isWord } from '../client/settings/validation.ts'
import { keepListening, onAbort } from '../core/abort.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import { formatDuration } from '../core/units.ts'
import type { ClientOptions, RunOptions } from './options.ts'
import type { Client, RunResult } from './results.ts'
import type { RunInput, Session } from './session.ts'
import { clientOptions, runOptions, runStringOptions } from './validation.ts'
import { areVariables, variableText, variableTexts } from './variables.ts'

function tooSlow({ timeoutMs = 0 }: RunOptions): OnwireError {
  return new OnwireError('timeout', `the run did not end within ${formatDuration(timeoutMs)}`, {
    hint: "raise the run's options.timeoutMs",
  })
}

function lastResponse({ results }: Pick<RunResult, 'results'>): RunResult['response'] {
  return results.findLast(({ outcome }) => outcome !== 'skipped')?.response ?? null
}

/** Runs collections. Connections, logins and captured values last from one run to the next, until `close`. */
export function createClient(options: ClientOptions = {}): Client {
  clientOptions(options, 'options')
  const resolvers = options.resolvers?.map(
    (resolver) =>
      async (...asked: [name: string, args?: string[]]) => {
        const value = await resolver(...asked)
        return value === undefined ? undefined : variableText(value, `what a resolver gives for ${asked[0]}`)
      },
  )
  const settings = { ...options, resolvers, follow: options.follow ?? true }
  const variables = new Map(Object.entries(variableTexts(options.variables)))
  const running = new Map<AbortController, Promise<RunResult>>()
  let session: Session | undefined
  const closed = new AbortController()
  keepListening(closed.signal)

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
    const timer = choice.timeoutMs
      ? setTimeout(() => stop.abort(tooSlow(choice)), choice.timeoutMs)
      : undefined
    const own = choice.variables && variableTexts(choice.variables)
    const result = opened()
      .then((each) => each.run(source, { ...choice, variables: own, signal: stop.signal }))
      .then((run) => ({ ...run, response: lastResponse(run) }))
    running.set(stop, result)
    try {
      return await result
    } finally {
      running.delete(stop)
      clearTimeout(timer)
      release()
    }
  }

  function set(name: string, text: string): void {
    variables.set(name, text)
    session?.forget(name)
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
      set(name, variableText(value, 'the value'))
    },
    setVariables(given) {
      areVariables(given, 'variables')
      for (const [name, text] of Object.entries(variableTexts(given))) set(name, text)
    },
    getVariables: () => Object.fromEntries([...(session?.captured ?? []), ...variables]),
    async fetch(input, init) {
      assertOpen()
      const own = init?.signal ?? (input instanceof Request ? input.signal : undefined)
      const signal = own ? AbortSignal.any([own, closed.signal]) : closed.signal
      return (session ?? (await opened())).fetch(input, { ...init, signal })
    },
    close,
    [Symbol.asyncDispose]: close,
  }
}
