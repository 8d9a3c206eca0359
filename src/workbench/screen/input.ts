// From the bytes of a terminal to keys, mouse events and pastes. Node's readline names the keys.
import { emitKeypressEvents, type Key as Keypress } from 'node:readline'
import { PassThrough } from 'node:stream'
import { StringDecoder } from 'node:string_decoder'

export type Input =
  /** `name` is the character itself, or such as `enter`, `shift+tab` and `ctrl+s`. */
  | { type: 'key'; name: string; text?: string }
  | { type: 'paste'; text: string }
  /** Cells count from 0. `wheel` is 0 for a click. */
  | { type: 'mouse'; x: number; y: number; wheel: -1 | 0 | 1 }

const [pasteStart, pasteEnd] = ['\x1b[200~', '\x1b[201~']
/** A mouse report, a CSI or SS3 sequence, or any one character. So Esc and a quick key after it stay two keys. */
const token = /\x1b\[<(\d+);(\d+);(\d+)([Mm])|\x1b\[\[?[0-?]*[@-~$]|\x1bO[A-Za-z]|./suy
const unfinished = /^\x1b(\[\[?[0-?]*|O)?$/
/** How long the rest of an escape sequence may take. */
const escapeMs = 40

function keyOf(sequence: string, { name, ctrl, shift }: Keypress): Input {
  if (!/[\0-\x1f\x7f-\x9f]/.test(sequence)) return { type: 'key', name: sequence, text: sequence }
  const base = name === 'return' ? 'enter' : (name ?? 'unknown')
  return { type: 'key', name: `${ctrl ? 'ctrl+' : ''}${shift ? 'shift+' : ''}${base}` }
}

export class InputDecoder {
  readonly #emit: (input: Input) => void
  readonly #text = new StringDecoder()
  readonly #keys = new PassThrough()
  #pending = ''
  #timer: NodeJS.Timeout | undefined

  constructor(emit: (input: Input) => void) {
    this.#emit = emit
    emitKeypressEvents(this.#keys)
    this.#keys.on('keypress', (_: unknown, key: Keypress) => emit(keyOf(key.sequence ?? '', key)))
  }

  push(bytes: Buffer): void {
    this.#pending += this.#text.write(bytes)
    this.#drain(false)
  }

  #drain(isOverdue: boolean): void {
    clearTimeout(this.#timer)
    while (this.#pending !== '') {
      const text = this.#pending
      if (text.startsWith(pasteStart)) {
        const end = text.indexOf(pasteEnd)
        if (end < 0) return
        this.#pending = text.slice(end + pasteEnd.length)
        this.#emit({ type: 'paste', text: text.slice(pasteStart.length, end).replace(/\r\n?/g, '\n') })
        continue
      }
      if (!isOverdue && unfinished.test(text)) {
        this.#timer = setTimeout(() => this.#drain(true), escapeMs)
        return
      }
      token.lastIndex = 0
      const [sequence = text, button, x, y, press] = token.exec(text) ?? []
      this.#pending = text.slice(sequence.length)
      if (sequence === '\x1b') this.#emit({ type: 'key', name: 'escape' })
      else if (button === undefined) this.#key(sequence)
      else if (press === 'M' && ['0', '64', '65'].includes(button)) {
        const wheel = button === '0' ? 0 : button === '64' ? -1 : 1
        this.#emit({ type: 'mouse', x: Number(x) - 1, y: Number(y) - 1, wheel })
      }
    }
  }

  /** Readline would type out the end of a sequence that is no key, such as a terminal's own report. */
  #key(sequence: string): void {
    if (sequence[0] !== '\x1b' || /^\x1b(O.|\[\[?\d{0,2}(;\d)?[A-Za-z~$^])$/.test(sequence))
      this.#keys.emit('data', Buffer.from(sequence))
  }
}
