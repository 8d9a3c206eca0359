// Tokens are copied, never parsed into values, so every digit, escape and duplicate key stays as it came.
import { limits } from '../../../core/limits.ts'
import { printable } from '../../../core/printable.ts'
import type { Colors } from '../output.ts'
import type { Formatter } from '../text.ts'

type Expected = 'value' | 'key' | 'colon' | 'comma'

const space = /[ \t\r\n]+/y
const word = /[\w.+-]+/y
const stringRun = /[^"\\\n]+/y
const scalar = /^(true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?)$/

/** Text that stops being JSON this early, before any bracket has closed, is left wholly as it is. */
const trialLength = 1024

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at
  return pattern.exec(text)?.[0] ?? ''
}

/** Highlights and indents one JSON value or several. From the first thing that is not JSON, text is left as it is. */
export class JsonFormatter implements Formatter {
  readonly #colors: Colors
  readonly #indents: boolean
  /** The bracket that closes each open level. */
  readonly #closers: string[] = []
  #awaited: Expected = 'value'
  #justOpened = false
  #inString = false
  #escaped = false
  /** White space since the last token, kept in case what follows is not JSON. */
  #space = ''
  /** What stands in for that white space if it is. */
  #gap = ''
  #word = ''
  #shown = ''
  /** All the text so far, while it may yet be left as it is. Nothing is shown until then. */
  #trial: string | undefined = ''
  #plain = false

  constructor(colors: Colors, options: { indent: boolean }) {
    this.#colors = colors
    this.#indents = options.indent
  }

  push(text: string): string {
    if (this.#plain) return printable(text)
    const onTrial = this.#trial === undefined ? 0 : trialLength - this.#trial.length
    // A colour must not change between the halves of a surrogate pair.
    const split = onTrial + Number(/[\ud800-\udbff]/.test(text.charAt(onTrial - 1)))
    if (this.#trial !== undefined) this.#trial += text
    let at = this.#read(text.slice(0, split), 0)
    if (!this.#plain && (this.#trial?.length ?? 0) >= trialLength) this.#trial = undefined
    at = this.#read(text, at)
    if (this.#trial !== undefined) return this.#plain ? printable(this.#trial) : ''
    if (this.#plain) this.#giveUp(text.slice(at))
    return this.#take()
  }

  end(): string {
    if (this.#plain) return ''
    if (this.#word) this.#finishWord()
    if (this.#plain && this.#trial !== undefined) return printable(this.#trial)
    this.#giveUp('')
    return this.#take()
  }

  /** Returns where it stopped. */
  #read(text: string, start: number): number {
    let at = start
    while (at < text.length && !this.#plain)
      at += this.#inString ? this.#string(text, at) : this.#token(text, at)
    return at
  }

  #take(): string {
    const shown = this.#shown
    this.#shown = ''
    return shown
  }

  #giveUp(rest: string): void {
    const lineEnded = this.#indents && this.#gap === '' && this.#closers.length === 0
    this.#shown += printable(
      (lineEnded ? this.#space.replace(/^[ \t\r]*\n/, '') : this.#space) + this.#word + rest,
    )
  }

  /** This and #token return how many characters they took. */
  #string(text: string, start: number, opening: boolean = false): number {
    let at = opening ? start + 1 : start
    this.#inString = true
    while (at < text.length && this.#inString && !this.#plain) {
      if (text[at] === '\n') this.#plain = true
      else if (this.#escaped || text[at] === '\\') {
        this.#escaped = !this.#escaped
        at++
      } else if (text[at] === '"') {
        this.#inString = false
        at++
      } else at += matchAt(stringRun, text, at).length
    }
    const isKey = this.#awaited === 'key'
    this.#shown += this.#colors[isKey ? 'cyan' : 'green'](printable(text.slice(start, at)))
    if (this.#inString) return at - start
    if (isKey) this.#awaited = 'colon'
    else this.#finishValue()
    return at - start
  }

  #token(text: string, at: number): number {
    const letters = matchAt(word, text, at)
    if (!letters && this.#word) {
      this.#finishWord()
      return 0
    }
    const blanks = letters ? '' : matchAt(space, text, at)
    if (letters || blanks) {
      this.#word += letters
      this.#space += blanks
      this.#plain = Math.max(this.#word.length, this.#space.length) > limits.jsonTokenLength
      return letters.length + blanks.length
    }
    if (text[at] === '"' && (this.#awaited === 'key' || this.#awaited === 'value')) {
      this.#show('')
      return this.#string(text, at, true)
    }
    this.#plain = !this.#punctuation(text.charAt(at))
    return this.#plain ? 0 : 1
  }

  #punctuation(mark: string): boolean {
    const closers = this.#closers
    if (mark === closers.at(-1) && (this.#awaited === 'comma' || this.#justOpened)) {
      closers.pop()
      this.#trial = undefined
      this.#show(mark, this.#justOpened ? '' : this.#newLine())
      this.#finishValue()
    } else if (
      (mark === '{' || mark === '[') &&
      this.#awaited === 'value' &&
      closers.length < limits.jsonDepth
    ) {
      this.#show(mark)
      closers.push(mark === '{' ? '}' : ']')
      this.#awaitMember()
      this.#justOpened = true
    } else if (mark === ',' && this.#awaited === 'comma') {
      this.#show(mark)
      this.#awaitMember()
    } else if (mark === ':' && this.#awaited === 'colon') {
      this.#show(mark)
      this.#awaited = 'value'
      this.#gap = ' '
    } else return false
    return true
  }

  #awaitMember(): void {
    this.#awaited = this.#closers.at(-1) === '}' ? 'key' : 'value'
    this.#gap = this.#newLine()
  }

  #finishWord(): void {
    this.#plain = this.#awaited !== 'value' || !scalar.test(this.#word)
    if (this.#plain) return
    this.#show(this.#colors[/^[tfn]/.test(this.#word) ? 'magenta' : 'yellow'](this.#word))
    this.#word = ''
    this.#finishValue()
  }

  #finishValue(): void {
    const nested = this.#closers.length > 0
    this.#awaited = nested ? 'comma' : 'value'
    // At once, because the next value of a live stream may be minutes away.
    if (!nested && this.#indents) this.#shown += '\n'
  }

  #show(token: string, gap: string = this.#gap): void {
    this.#shown += (this.#indents ? gap : printable(this.#space)) + token
    this.#space = ''
    this.#gap = ''
    this.#justOpened = false
  }

  #newLine(): string {
    return `\n${'  '.repeat(this.#closers.length)}`
  }
}
