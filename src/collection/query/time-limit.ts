import { type Location, OnwireError, systemCode } from '../../core/errors.ts'
import { type Eventual, recovering } from '../../core/eventual.ts'
import { limits } from '../../core/limits.ts'
import { formatDuration } from '../../core/units.ts'

/** A context takes a millisecond to make. */
let context: { work?: () => unknown } | undefined

/** Runs work whose cost a response decides, such as a regular expression. Only node:vm can interrupt one. */
export async function withTimeLimit<T>(what: string, place: Location, work: () => T): Promise<T> {
  const { createContext, runInContext } = await import('node:vm')
  context ??= createContext()
  context.work = work
  try {
    return runInContext('work()', context, { timeout: limits.patternMs })
  } catch (error) {
    // V8 compiles a pattern on first use, and only then finds that it is too large.
    if (error instanceof SyntaxError && error.message.startsWith('Invalid regular expression')) {
      const reason = error.message.split(': ').at(-1)
      throw new OnwireError('bad-input', `${what} cannot be used: ${reason}`, { place, hint: 'shorten it' })
    }
    if (systemCode(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw tooDeep(error, place)
    throw new OnwireError('limit-exceeded', `${what} ran for over ${formatDuration(limits.patternMs)}`, {
      place,
      hint: 'simplify it; nested repetition such as (a+)+ is the usual cause',
    })
  } finally {
    context.work = undefined
  }
}

/** Runs work that recurses into a value which a server chose. */
export function withDepthLimit<T>(place: Location, work: () => Promise<T>): Promise<T>
export function withDepthLimit<T>(place: Location, work: () => Eventual<T>): Eventual<T>
export function withDepthLimit<T>(place: Location, work: () => Eventual<T>): Eventual<T> {
  return recovering(work, (error) => {
    throw tooDeep(error, place)
  })
}

/** Puts a stack overflow into words, and leaves other errors as they are. */
export function tooDeep(error: unknown, place: Location): unknown {
  if (!(error instanceof RangeError)) return error
  return new OnwireError('limit-exceeded', 'the value is nested too deeply to be read', {
    place,
    hint: 'test the body as text, with contains or matches',
  })
}
