// Programs that print AWS keys as JSON: a profile's credential_process, and the AWS CLI.
import { type Location, OnwireError, reasonOf, systemCode } from '../../../core/errors.ts'
import { type JsonObject, tryParseJson } from '../../../core/json.ts'
import { outputOf } from '../../../core/subprocess.ts'
import { unavailable } from '../authenticator.ts'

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
    else if (quote || !/[ \t\n]/.test(character)) word = (word ?? '') + character
    else if (word !== undefined) {
      words.push(word)
      word = undefined
    }
  }
  if (word !== undefined) words.push(word)
  return quote ? undefined : words
}

interface RunOptions {
  env: NodeJS.ProcessEnv
  timeoutMs: number
  place?: Location
}

type Failure = (problem: string, evidence?: string[]) => OnwireError

/** The output stays out of every error: it holds the keys. */
async function keysPrintedBy(
  [program, ...args]: readonly [string, ...string[]],
  { env, timeoutMs }: RunOptions,
  failure: Failure,
): Promise<JsonObject> {
  const notStarted = (error: Error): string =>
    `could not start ${program}: ${systemCode(error) === 'ENOENT' ? 'it is not installed, or not on the PATH' : reasonOf(error)}`
  const output = await outputOf(program, args, { env, timeoutMs, notStarted, failure }).catch((error) => {
    throw error instanceof OnwireError ? error : failure(`could not start ${program}`)
  })
  const answer = tryParseJson(output.trim()) as JsonObject | null | undefined
  if (answer === undefined) throw failure('did not print JSON')
  if (answer?.Version !== 1) throw failure('did not print "Version": 1')
  return answer
}

export async function runCredentialProcess(command: string, options: RunOptions): Promise<JsonObject> {
  const failure: Failure = (problem, evidence) =>
    unavailable(`credential_process ${problem}`, hint, { place: options.place, evidence })
  const [program, ...args] = splitCommand(command) ?? []
  if (!program) throw failure('has an unclosed quote, or names no program')
  return keysPrintedBy([program, ...args], options, failure)
}

/** Has the AWS CLI fetch keys. `need` says what calls for it. Without a profile, the CLI reads the variables. */
export function exportCredentials(
  need: string,
  profile: string | undefined,
  options: RunOptions,
): Promise<JsonObject> {
  const failure: Failure = (problem, evidence) =>
    unavailable(
      `${need}, and \`aws configure export-credentials\` ${problem}`,
      'it needs version 2 of the AWS CLI, signed in; or give keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY',
      { place: options.place, evidence },
    )
  // The CLI would fall back on the metadata services, which onwire never contacts.
  const kept = Object.entries(options.env).filter(([name]) => !name.startsWith('AWS_CONTAINER_'))
  const env = { ...Object.fromEntries(kept), AWS_EC2_METADATA_DISABLED: 'true' }
  const named = profile === undefined ? [] : [`--profile=${profile}`]
  return keysPrintedBy(
    ['aws', 'configure', 'export-credentials', '--format=process', ...named],
    { ...options, env },
    failure,
  )
}
