export const MASK = '****'

/** A credential. It prints, serialises and inspects as a mask; only `reveal` gives the value. */
export class Secret {
  readonly #value: string

  constructor(value: string) {
    this.#value = value
  }

  reveal(): string {
    return this.#value
  }

  toString(): string {
    return MASK
  }

  toJSON(): string {
    return MASK
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return MASK
  }
}

/** The source of a pattern for a field's name, such as `user[password]`, plain or percent-encoded. */
export const fieldName: string = String.raw`[\w.%[\]-]{1,96}`

const secretWord =
  /^(auth|authori[sz]ation|authentication|bearer|cookie|key|pwd|pw|passcode|credentials?|creds|signature|sig|session|jwt|[cx]srf|t?otp)$|(token|secrets?|passwords?|passwd|passphrase|sess(ion)?id|(api|access|secret|private|auth|app|license|master)keys?)$/
/** Endings that make a credential of words that are innocent elsewhere. */
const secretEnding =
  /(^| )(pass( confirm(ation)?)?|pass (word|phrase|code)|api keys|client assertion|code verifier)$/
/** A fact about a credential, as in `token_type` and `authUrl`. */
const description =
  /(?<!secret) (type|url|uri|endpoint|host|server|domain|path|file|name|method|mode|scheme|alg|algorithm|version|length|size|count|limit|ttl|timeout|lifetime|expiry|expires|expiration|at|in|enabled|required|supported|status|policy)$/
/** Keys and tokens that open nothing. */
const harmless =
  /^(access control|public key pins)\b|\b(web ?socket|idempotency|surrogate|public|sort|partition|foreign|cache|row|routing|object|project|issue) key$|\b(page|pagination|continuation) token$/

/** The name of every credential holds one of these. */
export const secretHint: RegExp =
  /auth|bearer|cookie|key|token|secret|pass|pw|cred|sig|sess|jwt|[cx]srf|otp|assertion|verifier/i

/** Whether the text may hold the name of a credential. Most do not, and need no closer look. */
export function mayNameSecret(text: string): boolean {
  return secretHint.test(text)
}

/** `X-API-Key`, `xApiKey` and `x[api_key2]` have the same words. */
function wordsOf(name: string): string[] {
  const spaced = name
    .replace(/%[0-9a-f]{2}/gi, ' ')
    .replace(/(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})/g, ' ')
  return spaced.toLowerCase().match(/[a-z]+/g) ?? []
}

/** The same names come with every request. A server may make up any number, so they are forgotten now and then. */
const judged = new Map<string, boolean>()
const [mostJudged, longestJudged] = [4096, 128]

/** Whether a header, variable, parameter or field with this name is likely to hold a credential. */
export function isSecretName(name: string): boolean {
  if (!mayNameSecret(name)) return false
  const isSecret = judged.get(name) ?? hasSecretWords(name)
  if (judged.size === mostJudged) judged.clear()
  // A copy, because a name that was cut out of a text would keep all of that text in memory.
  if (name.length <= longestJudged && !judged.has(name)) judged.set([...name].join(''), isSecret)
  return isSecret
}

function hasSecretWords(name: string): boolean {
  const words = wordsOf(name)
  const phrase = words.join(' ')
  if (harmless.test(phrase) || description.test(phrase)) return false
  // The second reading is for a header in odd letter case, which is the same header.
  return (
    secretEnding.test(phrase) ||
    [...words, ...wordsOf(name.toLowerCase())].some((word) => secretWord.test(word))
  )
}

/** The same within data, where a field called just "key" is mostly one half of a pair. */
export function isSecretKey(name: string): boolean {
  return isSecretName(name) && !/^key$/i.test(name)
}

/** The same for what stands in {{…}}. Of a path into a response or an object, the last step decides. */
export function isSecretReference(expression: string): boolean {
  if (!mayNameSecret(expression)) return false
  const last = /[./]@?([\w-]+)(?:\[\d+\])?$|\[['"]([\w-]+)['"]\]$/.exec(expression.slice(-128))
  return last
    ? isSecretKey(last[1] ?? last[2] ?? '')
    : /^[\w-]+$/.test(expression) && isSecretName(expression)
}
