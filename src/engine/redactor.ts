import type { WireEvent } from '../core/events.ts'
import { type Field, fromByteString, toByteString } from '../core/fields.ts'
import { isSecretKey, isSecretName, MASK } from '../core/secret.ts'
import { encodeComponent } from '../message/url.ts'

/** Gives what stands in for a credential. */
type Cover = (secret: string) => string

/** Shorter values are masked where a header or a parameter names them, but not hunted for in other text. */
const shortestSecret = 4
const shortestGuess = 8
const word: Cover = (secret) => (secret === '' ? '' : MASK)
const sameLength: Cover = (secret) => '*'.repeat(secret.length)

function coverParameters(text: string, cover: Cover): string {
  return text
    .replace(
      /(:\/\/[^\s/@:]{0,256}:)([^\s/]{1,1024})(?=@)/g,
      (_, before: string, secret: string) => before + cover(secret),
    )
    .replace(
      /(^|[?&;\n])([\w.-]{1,64})=([^&\s"#]*)/g,
      (whole, before: string, name: string, secret: string) =>
        isSecretKey(name) ? `${before}${name}=${cover(secret)}` : whole,
    )
}

function coverJson(text: string, cover: Cover): string {
  return text.replace(
    /("([\w.-]{1,64})"\s{0,8}:\s{0,8}")((?:[^"\\]|\\.){0,16384})/g,
    (whole, before: string, name: string, secret: string) =>
      isSecretKey(name) ? before + cover(secret) : whole,
  )
}

/** Keeps what helps in debugging: the scheme, the names of cookies, and a signature's scope. */
function coverValue(name: string, value: string, cover: Cover): string {
  const lower = name.trim().toLowerCase()
  if (!isSecretName(name) || /^(www|proxy)-authenticate$|^access-control-/.test(lower))
    return coverParameters(value, cover)
  if (lower.includes('cookie')) {
    const pairs = lower.startsWith('set-') ? /^([^=;]*=)?([^;]*)/ : /([^=;]*=)?([^;]+)/g
    return value.replace(
      pairs,
      (_, before: string | undefined, secret: string) => (before ?? '') + cover(secret),
    )
  }
  if (/^(AWS4-\S+|Digest) .*\b(Signature|response)=/.test(value)) {
    return value.replace(
      /\b((?:Signature|response)="?)(\w+)/g,
      (_, before: string, secret: string) => before + cover(secret),
    )
  }
  const scheme = lower.endsWith('authorization')
    ? (/^[A-Za-z][\w-]{0,19} +(?=\S)/.exec(value)?.[0] ?? '')
    : ''
  return scheme + cover(value.slice(scheme.length))
}

/** Hides credentials in anything written about an exchange. It learns them from the events. */
export class Redactor {
  readonly enabled: boolean
  /** Every spelling of every known credential. */
  readonly #spellings = new Set<string>()
  #longestFirst: string[] | undefined

  constructor(enabled: boolean) {
    this.enabled = enabled
  }

  /** It must come before any report that it serves. */
  readonly listener = (event: WireEvent): void => {
    if (!this.enabled) return
    if (event.type === 'secret') this.add(event.secret.reveal())
    if (event.type === 'request') coverParameters(event.head.target, this.#learn)
    if (event.type === 'request' || event.type === 'head' || event.type === 'interim')
      this.learn(event.head.headers)
  }

  learn(fields: readonly Field[]): void {
    for (const [name, value] of fields) {
      if (!isSecretName(name)) continue
      coverValue(name, value, this.#learn)
      const basic = /^Basic +(\S+)$/i.exec(value)?.[1]
      if (basic)
        this.add(
          Buffer.from(basic, 'base64')
            .toString()
            .replace(/^[^:]*:/, ''),
        )
    }
  }

  add(secret: string): void {
    if (!this.enabled || secret.length < shortestSecret || this.#spellings.has(secret)) return
    const bytes = Buffer.from(secret)
    const encoded = encodeComponent(secret)
    const base64 = bytes.toString('base64').replace(/=+$/, '')
    const spellings = [
      secret,
      toByteString(secret),
      encoded,
      encoded.replaceAll('%20', '+'),
      JSON.stringify(secret).slice(1, -1),
      base64,
    ]
    for (const spelling of spellings) this.#spellings.add(spelling)
    this.#longestFirst = undefined
  }

  /** Every spelling of every credential known so far, longest first. */
  get known(): readonly string[] {
    this.#longestFirst ??= [...this.#spellings].sort((a, b) => b.length - a.length)
    return this.#longestFirst
  }

  /** Free text, which may hold URLs. */
  text(text: string): string {
    return this.enabled ? this.#coverKnown(coverParameters(text, word), word) : text
  }

  /** Our own advice, in which a short password may be an ordinary word. */
  hint(text: string): string {
    return this.#coverKnown(text, (secret) => (secret.length < shortestGuess ? secret : MASK))
  }

  field([name, value]: Field): Field {
    return this.enabled ? [name, this.#coverKnown(coverValue(name, value, word), word)] : [name, value]
  }

  body(text: string): string {
    return this.enabled ? this.text(coverJson(text, word)) : text
  }

  /** Text that may hold header lines, such as a request or a line of a file. */
  source(text: string): string {
    return this.#coverSource(text, word)
  }

  /** The same for bytes, one per character, without moving any of them. */
  bytes(bytes: string): string {
    return this.#coverSource(bytes, sameLength)
  }

  readonly #learn: Cover = (secret) => {
    if (secret.length >= shortestGuess) this.add(fromByteString(secret))
    return secret
  }

  #coverSource(text: string, cover: Cover): string {
    if (!this.enabled) return text
    const headers = text.replace(
      /^([ \t@]{0,64}([\w.-]{1,128})(?:[ \t]{0,8}:| = )[ \t]*)([^\r\n]*(?:\r?\n[ \t][^\r\n]*)*)/gm,
      (whole, before: string, name: string, value: string) =>
        isSecretName(name) ? before + coverValue(name, value, cover) : whole,
    )
    return this.#coverKnown(coverParameters(coverJson(headers, cover), cover), cover)
  }

  #coverKnown(text: string, cover: Cover): string {
    return this.known.reduce(
      (rest, secret) => (rest.includes(secret) ? rest.replaceAll(secret, cover) : rest),
      text,
    )
  }
}
