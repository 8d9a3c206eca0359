import { asFlag, type Hint, type Wording, worded } from '../../../core/advice.ts'
import type { WireEvent } from '../../../core/events.ts'
import { type Field, fromByteString } from '../../../core/fields.ts'
import { tryParseJson } from '../../../core/json.ts'
import { KiB, limits } from '../../../core/limits.ts'
import { isSecretName, MASK, mayNameSecret, secretHint } from '../../../core/secret.ts'
import { KnownSecrets, type Span } from './known-secrets.ts'
import { inBody, inBytes, inHeader, inJsonNumbers, inLines, inParameters } from './named-secrets.ts'

/** Gives what stands in for a credential. */
type Cover = (span: Span) => string

/** A value known only by its name is hunted for in other text from this length on. */
const shortestGuess = 8
/** How much of a request's body is searched for credentials that a server may echo. */
const studiedBytes = 16 * KiB
const mayHoldSecret = new RegExp(`${secretHint.source}|^location$`, 'i')
const word: Cover = () => MASK
const measured: Cover = ([start, end]) => `${MASK}(${end - start})`
const sameLength: Cover = ([start, end]) => '*'.repeat(end - start)

/** All spans are found in the original text, so that masking one never hides a part of another. */
function covered(text: string, spans: Span[], cover: Cover): string {
  if (spans.length === 0) return text
  const merged: [number, number][] = []
  for (const [start, end] of spans.sort(([a], [b]) => a - b)) {
    const last = merged.at(-1)
    if (last && start < last[1]) last[1] = Math.max(last[1], end)
    else if (end > start) merged.push([start, end])
  }
  let [result, at] = ['', 0]
  for (const span of merged) {
    // A text may be masked twice, and the length of a mask is not that of the credential.
    const hidden = text.slice(span[0], span[1])
    result += text.slice(at, span[0]) + (/^\*{4}\(\d+\)$/.test(hidden) ? hidden : cover(span))
    at = span[1]
  }
  return result + text.slice(at)
}

/** Hides credentials in anything written about an exchange. It learns them from the events. */
export class Redactor {
  /** When false it hides nothing, but still learns: showing secrets must not change where they are sent. */
  readonly enabled: boolean
  /** How the front end that shows the text names a setting. */
  wording: Wording
  /** Each mask says how many characters it hides. A child's do not. */
  showsLengths = false
  /** `body` masks as `source` does. */
  readsBodyLines = false
  #known: KnownSecrets | undefined
  #parent: Redactor | undefined
  #bodyIsNext = false
  /** What `passingListener`s have learnt, newest first. */
  #recent: KnownSecrets[] = []
  #passingCount = 0
  /** Takes what is learnt while a `passingListener` runs. */
  #divert: ((secret: string) => void) | undefined

  constructor(enabled: boolean, wording: Wording = asFlag) {
    this.enabled = enabled
    this.wording = wording
  }

  /** Hides all that this one knows, but keeps what it learns to itself, so that an endless run can forget it. */
  child(enabled: boolean = this.enabled): Redactor {
    const child = new Redactor(enabled, this.wording)
    child.#parent = this
    child.readsBodyLines = this.readsBodyLines
    return child
  }

  /** Hands what a child has learnt to its parent. */
  merge(): void {
    for (const secret of this.#known ?? []) this.#parent?.add(secret)
  }

  /** It must come before any report that it serves. */
  readonly listener = (event: WireEvent): void => {
    switch (event.type) {
      case 'secret':
        this.add(event.secret.reveal())
        break
      case 'request':
        this.#learn(event.head.target, inParameters(event.head.target))
        this.#bodyIsNext = true
        this.learn(event.head.headers)
        break
      case 'head':
      case 'interim':
        this.learn(event.head.headers)
        break
      case 'sent':
        if (event.part !== 'body' || !this.#bodyIsNext) break
        this.#bodyIsNext = false
        this.learnBody(fromByteString(event.bytes.toString('latin1', 0, studiedBytes)))
    }
  }

  /** `listener`, for one of an endless run of exchanges. What it learns is forgotten once many more have passed. */
  passingListener(): (event: WireEvent) => void {
    if (this.#passingCount++ % limits.maskedExchanges === 0)
      this.#recent = [new KnownSecrets(), ...this.#recent.slice(0, 1)]
    const own = new Set<string>()
    let [newest] = this.#recent
    const keep = (secret: string): void => {
      own.add(secret)
      newest?.add(secret)
    }
    return (event) => {
      // An exchange that is still open keeps its secrets.
      if (newest !== this.#recent[0]) {
        newest = this.#recent[0]
        own.forEach(keep)
      }
      this.#divert = keep
      this.listener(event)
      this.#divert = undefined
    }
  }

  /** `learn`, for fields seen outside their exchange. Among passing exchanges, they are forgotten with those. */
  learnInPassing(fields: readonly Field[]): void {
    const [newest] = this.#recent
    this.#divert = newest && ((secret) => newest.add(secret))
    this.learn(fields)
    this.#divert = undefined
  }

  learn(fields: readonly Field[]): void {
    for (const field of fields) {
      const { 0: name, 1: value } = field
      if (!mayHoldSecret.test(name) || !(isSecretName(name) || name.toLowerCase() === 'location')) continue
      this.#learn(value, inHeader(name, value))
      const basic = /^Basic +(\S+)$/i.exec(value)?.[1]
      const login = basic && Buffer.from(basic, 'base64').toString()
      if (login) this.add(login.slice(login.indexOf(':') + 1))
    }
  }

  /** What the body names as a credential is hidden wherever else it shows: in an echo, a log or a test. */
  learnBody(text: string): void {
    if (!mayNameSecret(text) && !text.includes('@')) return
    for (const [start, end] of [...inBody(text), ...inJsonNumbers(text)])
      for (const value of text.slice(start, end).split(/"\s*,\s*"/)) {
        // A sample password such as "password" would take that word out of every message.
        if (value.length < shortestGuess || /^[A-Za-z][a-z]{0,11}$/.test(value)) continue
        this.add(value)
        if (value.includes('\\')) this.add(String(tryParseJson(`"${value}"`) ?? ''))
      }
  }

  /** Variables, of which those with a credential's name are one. */
  learnValues(values: Iterable<readonly [name: string, value: string]>): void {
    for (const [name, value] of values) if (isSecretName(name)) this.add(value)
  }

  add(secret: string): void {
    if (this.#knows(secret)) return
    if (this.#divert) this.#divert(secret)
    else {
      this.#known ??= new KnownSecrets()
      this.#known.add(secret)
    }
  }

  /** Whether it has learnt anything that its parent had not. */
  get hasLearnt(): boolean {
    return this.#known !== undefined
  }

  /** Whether a known credential is in the text. */
  holdsSecret(text: string): boolean {
    return this.#find(text).length > 0
  }

  /** Whether a credential may go on beyond the end of the text. */
  endsInSecret(text: string): boolean {
    if (!this.enabled) return false
    if (this.#known?.endsInStart(text) || this.#recent.some((each) => each.endsInStart(text))) return true
    return this.#parent?.endsInSecret(text) ?? false
  }

  /** Every spelling of every credential to hide, longest first. It is sorted anew after each addition. */
  get known(): readonly string[] {
    if (!this.enabled) return []
    const own = this.#known?.longestFirst ?? []
    const others = [...(this.#parent?.known ?? []), ...this.#recent.flatMap((each) => each.longestFirst)]
    return others.length > 0 ? [...others, ...own].sort((a, b) => b.length - a.length) : own
  }

  /** Free text, which may hold URLs. */
  text(text: string): string {
    return this.#hide(text, inParameters)
  }

  /** Our own advice, in which a short password may be an ordinary word. Empty if it cannot be followed here. */
  hint(hint: Hint | undefined): string {
    const text = worded(hint, this.wording) ?? ''
    if (!this.enabled) return text
    return covered(
      text,
      this.#find(text).filter(([start, end]) => end - start >= shortestGuess),
      word,
    )
  }

  field([name, value]: Field): Field {
    return [name, this.#hide(value, () => inHeader(name, value))]
  }

  body(text: string): string {
    return this.readsBodyLines ? this.source(text) : this.#hideInBody(text, inBody)
  }

  /** Text that may hold header lines, such as a request or a line of a file. */
  source(text: string): string {
    return this.#hideInBody(text, () => [...inLines(text), ...inBody(text)])
  }

  /** The same for bytes, one per character, without moving any of them. */
  bytes(bytes: string): string {
    return this.#hide(bytes, inBytes, sameLength)
  }

  get #cover(): Cover {
    return this.showsLengths ? measured : word
  }

  #knows(secret: string): boolean {
    return this.#known?.covers(secret) || (this.#parent ? this.#parent.#knows(secret) : false)
  }

  #find(text: string): Span[] {
    let own = this.#known?.find(text) ?? []
    for (const each of this.#recent) own = own.concat(each.find(text))
    return this.#parent ? [...this.#parent.#find(text), ...own] : own
  }

  #learn(bytes: string, spans: readonly Span[]): void {
    for (const [start, end] of spans)
      if (end - start >= shortestGuess) this.add(fromByteString(bytes.slice(start, end)))
  }

  #hide(text: string, named: (text: string) => Span[], cover: Cover = this.#cover): string {
    return this.enabled ? covered(text, [...named(text), ...this.#find(text)], cover) : text
  }

  #hideInBody(text: string, named: (text: string) => Span[]): string {
    if (!this.enabled) return text
    const numbers = inJsonNumbers(text)
    const starts = new Set(numbers.map(([start]) => start))
    const cover: Cover = (span) => (starts.has(span[0]) ? `"${this.#cover(span)}"` : this.#cover(span))
    return this.#hide(text, () => [...named(text), ...numbers], cover)
  }
}
