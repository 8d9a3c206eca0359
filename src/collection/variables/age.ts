// NAME.env.age: a .env file encrypted with age (https://age-encryption.org/v1), decrypted in memory.
import { homedir } from 'node:os'
import { isAbsolute, join } from 'node:path'
import { either, type Hint, joined, pass } from '../../core/advice.ts'
import { decodeText, toUtf8 } from '../../core/encoding.ts'
import { OnwireError, reasonOf } from '../../core/errors.ts'
import type { Environment, Files } from '../../core/host.ts'

export interface IdentityChoice {
  /** A file of age identities. It beats the process environment's. */
  ageIdentity?: string
  processEnv?: Environment
}

export interface Identities {
  keys: string[]
  /** Where they came from, for messages. */
  source: string
}

const binaryMark = 'age-encryption.org/v1'
const armorMark = '-----BEGIN AGE ENCRYPTED FILE-----'

export const identityHint = either(
  joined(', ', pass('age-identity', 'FILE'), 'set ONWIRE_AGE_KEY to the key'),
  'save it as ~/.config/onwire/age-identity.txt',
)

export function isEncrypted(bytes: Buffer): boolean {
  const start = bytes.toString('latin1', 0, 1024).replace(/[\0\xef\xbb\xbf\xfe\xff]/g, '')
  return [binaryMark, armorMark].some((mark) => start.trimStart().startsWith(mark))
}

/** No line is quoted in an error: any may be a key. */
function keysIn(text: string, source: string): Identities {
  const lines = text.split(/\r\n?|\n/).map((line) => line.trim())
  const keys = lines.filter((line) => line !== '' && !line.startsWith('#'))
  const other = keys.find((key) => !/^AGE-SECRET-KEY-(PQ-)?1[A-Z\d]+$/.test(key))
  if (keys.length > 0 && other === undefined) return { keys, source }
  const kinds: [RegExp, string][] = [
    [/^-----BEGIN .*PRIVATE KEY/, 'holds an SSH key, which onwire cannot use'],
    [/^AGE-PLUGIN-/, 'needs an age plugin, which onwire cannot use'],
    [/^age1/, 'holds a public key, which cannot decrypt'],
  ]
  const problem = kinds.find(([pattern]) => pattern.test(other ?? ''))?.[1] ?? 'is not an age identity'
  throw new OnwireError('bad-input', `${source} ${problem}`, {
    hint: 'use what age-keygen writes: a line that starts with AGE-SECRET-KEY-1',
  })
}

function findIdentities(
  { ageIdentity, processEnv = {} }: IdentityChoice,
  files: Files,
): Identities | undefined {
  const { ONWIRE_AGE_KEY: key, XDG_CONFIG_HOME: config } = processEnv
  if (ageIdentity === undefined && key) return keysIn(key, 'ONWIRE_AGE_KEY')
  const usual = join(
    config && isAbsolute(config) ? config : join(homedir(), '.config'),
    'onwire',
    'age-identity.txt',
  )
  const file = ageIdentity ?? (files.kindOf(usual) === 'file' ? usual : undefined)
  if (file === undefined) return undefined
  const bytes = files.read(file, { what: 'the age identity' })
  if (!isEncrypted(bytes)) return keysIn(decodeText(bytes, file), file)
  throw new OnwireError('bad-input', `the age identity ${file} is itself encrypted`, {
    hint: 'let age open it: --age-identity <(age -d FILE)',
  })
}

/** By the front end's own environment object, which lasts for its run. A pipe can be read only once. */
const piped = new WeakMap<object, Identities | undefined>()

/** Undefined if the user has named none, and has none in the usual place. */
export function identitiesOf(choice: IdentityChoice, files: Files): Identities | undefined {
  const { ageIdentity, processEnv } = choice
  if (!ageIdentity || !processEnv || files.kindOf(ageIdentity) !== 'stream')
    return findIdentities(choice, files)
  const known = piped.get(processEnv)
  if (known?.source !== ageIdentity) piped.set(processEnv, findIdentities(choice, files))
  return piped.get(processEnv)
}

export async function decrypt(saved: Buffer, file: string, { keys, source }: Identities): Promise<string> {
  const failure = (problem: string, hint: Hint): OnwireError =>
    new OnwireError('bad-input', `cannot decrypt ${file}: ${problem}`, { hint })
  const again = 'encrypt it with age --armor --recipient KEY, whose output survives Git and editors'
  if (!isEncrypted(saved)) throw failure('it is not an age file, so its values may be in the open', again)
  const { Decrypter, armor } = await import('age-encryption')
  const decrypter = new Decrypter()
  try {
    for (const key of keys) decrypter.addIdentity(key)
  } catch {
    // The library's message quotes the key.
    throw failure(`the key in ${source} is damaged`, 'copy it again from what age-keygen wrote')
  }
  const isBinary = saved.toString('latin1', 0, binaryMark.length) === binaryMark
  const text = isBinary ? '' : toUtf8(saved, file).bytes.toString()
  let bytes = saved
  let plain: Uint8Array
  try {
    if (!isBinary) bytes = Buffer.from(armor.decode(text.replace(/\s*[\r\n]\s*/g, '\n')))
    plain = await decrypter.decrypt(bytes)
  } catch (error) {
    if (!/no identity matched/.test(reasonOf(error))) throw failure('it is damaged or cut short', again)
    if (bytes.includes('\n-> scrypt '))
      throw failure('it is encrypted with a passphrase, and not to a key', again)
    throw failure(
      `it is not encrypted to the key in ${source}`,
      'have it encrypted again with your public key (age-keygen -y FILE) among its recipients',
    )
  }
  return decodeText(Buffer.from(plain), file)
}
