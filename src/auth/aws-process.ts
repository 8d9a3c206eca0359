// The credential_process of an AWS profile: a program that prints keys as JSON.
import { type Location, OnwireError, reasonOf } from '../core/errors.ts'
import { type JsonObject, tryParseJson } from '../core/json.ts'
import { outputOf } from '../core/subprocess.ts'
import { unavailable } from './authenticator.ts'

const hint = 'run the command yourself: it must print JSON with "Version": 1, AccessKeyId and SecretAccessKey'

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
  { env, timeoutMs, place }: { env: NodeJS.ProcessEnv; timeoutMs: number; place?: Location },
): Promise<JsonObject> {
  const failure = (problem: string, evidence?: string[]): OnwireError =>
    unavailable(`credential_process ${problem}`, hint, { place, evidence })
  const [program, ...args] = splitCommand(command) ?? []
  if (!program) throw failure('has an unclosed quote, or names no program')
  const notStarted = (error: Error): string => `could not start ${program}: ${reasonOf(error)}`
  const output = await outputOf(program, args, { env, timeoutMs, notStarted, failure }).catch((error) => {
    throw error instanceof OnwireError ? error : failure(`could not start ${program}`)
  })
  const answer = tryParseJson(output.trim()) as JsonObject | null | undefined
  if (answer === undefined) throw failure('did not print JSON')
  if (answer?.Version !== 1) throw failure('did not print "Version": 1')
  return answer
}
