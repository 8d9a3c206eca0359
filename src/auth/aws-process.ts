// The credential_process of an AWS profile: a program that prints keys as JSON.
import { type Location, OnwireError, reasonOf } from '../core/errors.ts'
import { outputOf } from '../core/subprocess.ts'

export interface ProcessOptions {
  env: Readonly<Record<string, string | undefined>>
  timeoutMs: number
  place: Location | undefined
}

function failure(problem: string, { place }: ProcessOptions, evidence?: string[]): OnwireError {
  const hint =
    'run the command yourself: it must print JSON with "Version": 1, AccessKeyId and SecretAccessKey'
  return new OnwireError('credentials-unavailable', `credential_process ${problem}`, {
    place,
    evidence,
    hint,
  })
}

/** Words with quotes, but no shell and no expansion, as in the AWS CLI. Undefined if a quote is left open. */
export function splitCommand(command: string): string[] | undefined {
  // On Windows a backslash separates folders.
  const escapes = process.platform !== 'win32'
  const words: string[] = []
  let word: string | undefined
  let quote = ''
  for (let at = 0; at < command.length; at++) {
    const character = command.charAt(at)
    const escapable = quote === '' || (quote === '"' && /["\\]/.test(command.charAt(at + 1)))
    if (character === '\\' && escapes && escapable) word = (word ?? '') + command.charAt(++at)
    else if (character === quote) quote = ''
    else if (!quote && /["']/.test(character)) [quote, word] = [character, word ?? '']
    else if (quote || !/[ \t]/.test(character)) word = (word ?? '') + character
    else if (word !== undefined) {
      words.push(word)
      word = undefined
    }
  }
  if (word !== undefined) words.push(word)
  return quote ? undefined : words
}

/** The output stays out of every error: it holds the keys. */
export async function runCredentialProcess(
  command: string,
  options: ProcessOptions,
): Promise<Record<string, unknown>> {
  const [program, ...args] = splitCommand(command) ?? []
  if (!program) throw failure('has an unclosed quote, or names no program', options)
  const output = await outputOf(program, args, {
    env: options.env,
    timeoutMs: options.timeoutMs,
    notStarted: (error) => `could not start ${program}: ${reasonOf(error)}`,
    failure: (problem, evidence) => failure(problem, options, evidence),
  }).catch((error: unknown) => {
    throw error instanceof OnwireError ? error : failure(`could not start ${program}`, options)
  })
  let answer: Record<string, unknown> | null
  try {
    answer = JSON.parse(output.trim()) as Record<string, unknown> | null
  } catch {
    throw failure('did not print JSON', options)
  }
  if (answer?.Version !== 1) throw failure('did not print "Version": 1', options)
  return answer
}
