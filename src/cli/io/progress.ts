import type { Context } from '../context.ts'

/** Gives a function that shows a line in place of the last one, if stderr can take that. '' erases it. */
export function progressOn({ stderr, diagnostics, env }: Context): ((line: string) => void) | undefined {
  const isShown = stderr.isTerminal && diagnostics.verbosity !== 'quiet' && env.TERM !== 'dumb'
  return isShown ? (line) => stderr.showStatus(line) : undefined
}
