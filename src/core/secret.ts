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

const keyLike =
  /(^|[-_.])(auth|authorization|authentication|cookie2?|key|apikey|token|secret|password|passwd|pwd|passphrase|credentials?|signature|sig|session|sessionid|jwt|csrf|xsrf|otp)($|[-_.])/
const harmless =
  /^(sec-websocket-key|idempotency-key|x-idempotency-key|public-key-pins|surrogate-key|token_type)$/

/** Every secret name holds one of these. Most names hold none, and need no closer look. */
const telltale = /auth|cookie|key|token|secret|pass|pwd|credential|sig|session|jwt|[cx]srf|otp/i

/** Whether a header, query parameter or variable with this name is likely to hold a credential. */
export function isSecretName(name: string): boolean {
  if (!telltale.test(name)) return false
  const words = name
    .trim()
    .replace(/([a-z])([A-Z])/g, '$1-$2')
    .toLowerCase()
  const plain = name.trim().toLowerCase()
  return (
    !harmless.test(plain) &&
    (keyLike.test(words) || keyLike.test(plain) || /(token|secret|password)$/.test(plain))
  )
}

/** The same for a query parameter or a key in a body, where names such as "key" are mostly innocent. */
export function isSecretKey(name: string): boolean {
  return /^(x-(amz|goog)-)?(pwd|token|sig|signature|jwt|otp|(access|refresh|id|auth|api|security|session|private|secret)[-_]?(token|key)|.*(password|passwd|passphrase|secret))$/i.test(
    name,
  )
}
