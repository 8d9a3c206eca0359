// Visual Studio's `{"provider": …}` values, which say where a secret is kept.
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { either, type Hint, pass } from '../../core/advice.ts'
import { type Location, OnwireError, ownError } from '../../core/errors.ts'
import type { Files } from '../../core/host.ts'
import { type JsonNode, membersOf, parseJsonTree, writtenText } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import { namesIn, readTextFrom } from '../files.ts'

export interface SecretReference {
  provider: string
  secretName: string
}

/** Undefined for an ordinary object, which may have a `provider` of its own. */
export function secretReferenceOf(node: JsonNode): SecretReference | undefined {
  if (node.type !== 'object') return undefined
  const textOf = (key: string): string | undefined => {
    const value: unknown = membersOf(node).find(([name]) => name.toLowerCase() === key)?.[1].value
    return typeof value === 'string' ? value : undefined
  }
  const [provider, secretName] = [textOf('provider'), textOf('secretname')]
  if (provider === undefined) return undefined
  const isKnown = /^(AspnetUserSecrets|AzureKeyVault|Encrypted)$/i.test(provider)
  return isKnown || secretName !== undefined ? { provider, secretName: secretName ?? '' } : undefined
}

/** A key is `a:b` or nested objects, in any letter case. */
function find(node: JsonNode, key: string): JsonNode | undefined {
  for (const [written, value] of node.type === 'object' ? membersOf(node) : []) {
    const name = written.toLowerCase()
    const found = key === name ? value : key.startsWith(`${name}:`) && find(value, key.slice(name.length + 1))
    if (found) return found
  }
  return undefined
}

/** The secret, or the error for a request that uses it. `place` is in the environment file. */
export async function resolveSecret(
  name: string,
  { provider, secretName }: SecretReference,
  place: Location,
  files: Files,
): Promise<string | OnwireError> {
  const failure = (
    problem: string,
    hint: Hint = either(pass('var', `${name}=VALUE`), 'set it in http-client.env.json.user'),
  ) =>
    new OnwireError('bad-input', `${name} is a secret from ${excerpt(provider)}, ${problem}`, { place, hint })
  if (!/^AspnetUserSecrets$/i.test(provider)) return failure('which onwire cannot read')
  try {
    const folder = dirname(place.file)
    const [id] = namesIn(folder, files)
      .filter((file) => /\.(cs|fs|vb)proj$/i.test(file))
      .map((file) => readTextFrom(files, join(folder, file), { what: 'the project file' }))
      .flatMap((text) => /<UserSecretsId>\s*(\w[\w.-]*)\s*</.exec(text)?.[1] ?? [])
    if (!id) return failure('but no project beside this file has a UserSecretsId')
    const file = ['.microsoft/usersecrets', 'AppData/Roaming/Microsoft/UserSecrets']
      .map((store) => join(homedir(), store, id, 'secrets.json'))
      .find((path) => files.kindOf(path) === 'file')
    const text = file ? readTextFrom(files, file, { what: 'the user secrets' }) : '{}'
    const invalid = (): OnwireError => failure(`but ${file} is not JSON`)
    const root = await parseJsonTree(text, { allowEmptyContent: true, invalid, tooDeep: invalid })
    const node = root && find(root, secretName.toLowerCase())
    if (node && !node.children && node.type !== 'null') return writtenText(node, text)
    return failure(`which has no ${excerpt(secretName)}`, 'set it with dotnet user-secrets set')
  } catch (error) {
    return ownError(error)
  }
}
