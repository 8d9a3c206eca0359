import { usageError } from '../../core/errors.ts'
import type { Environment } from '../../core/host.ts'

/** Without any, a guess would reach another daemon or cluster than the user's own tools do. */
export function requireVariables(env: Environment, asker: string): void {
  if (Object.keys(env).length === 0)
    throw usageError(`${asker} needs environment variables`, 'pass process.env as options.env')
}
