// Whatever lies over the panes and takes the keys: a question, a list or a text.
import { printable, printableLine } from '../../core/printable.ts'
import { wrapped } from '../../report/terminal/string-width.ts'
import type { Input } from '../screen/input.ts'
import type { Frame } from '../screen/screen.ts'
import { style } from '../screen/style.ts'
import { List } from '../widgets/list.ts'
import { motionOf } from '../widgets/motion.ts'
import { blocksOf, Pager } from '../widgets/pager.ts'
import { TextField } from '../widgets/text-field.ts'

export type Hint = [keys: string, action: string]

export interface Overlay {
  title: string
  hints: Hint[]
  /** A dialog is as high as its rows. A line takes the place of the message line. A page has no border. */
  size: 'full' | 'page' | 'dialog' | 'line'
  frame(width: number, height: number): Frame & { footer?: string }
  /** Esc, which closes it, does not get here. */
  handle(input: Input): void | Promise<void>
}

export interface Choice<Value> {
  label: string
  value: Value
  /** Chooses it at once. */
  key?: string
}

export interface Question {
  text?: string
  secret?: boolean
  isMultiline?: boolean
  /** Makes it one line at the foot of the screen, and is told of each change. */
  onChange?(text: string): void
  /** Told of the up and down keys. */
  onMove?(rows: number): void
}

/** The rows that a key or the wheel moves by. */
export function scrollOf(input: Input, height: number): number | undefined {
  if (input.type === 'mouse') return input.wheel * 3 || undefined
  return input.type === 'key' ? motionOf(input.name, height) : undefined
}

export const keyOf = (input: Input): string => (input.type === 'key' ? input.name : '')

export class Overlays {
  readonly #stack: { overlay: Overlay; dismiss(): void }[] = []
  readonly #onChange: () => void

  constructor(onChange: () => void) {
    this.#onChange = onChange
  }

  /** The last is on top. */
  get all(): Overlay[] {
    return this.#stack.map(({ overlay }) => overlay)
  }

  /** Resolves when it closes: with undefined, if by Esc or the signal. */
  open<Value>(
    make: (close: (value?: Value) => void) => Overlay,
    signal?: AbortSignal,
  ): Promise<Value | undefined> {
    return new Promise((resolve) => {
      const close = (value?: Value): void => {
        if (this.#stack.includes(entry)) this.#stack.splice(this.#stack.indexOf(entry), 1)
        signal?.removeEventListener('abort', entry.dismiss)
        this.#onChange()
        resolve(value)
      }
      const entry = { overlay: make(close), dismiss: () => close() }
      signal?.addEventListener('abort', entry.dismiss)
      this.#stack.push(entry)
      this.#onChange()
    })
  }

  dismiss(): void {
    this.#stack.at(-1)?.dismiss()
  }

  choose<Value>(
    title: string,
    text: string,
    choices: readonly Choice<Value>[],
    first: number = 0,
  ): Promise<Value | undefined> {
    const list = new List(choices)
    list.move(first)
    return this.open<Value>((close) => ({
      title,
      size: 'dialog',
      hints: [
        ['↑↓', 'move'],
        ['Enter', 'choose'],
        ['Esc', 'cancel'],
      ],
      frame(width, height) {
        const lead = text === '' ? [] : [...wrapped(printable(text), width - 2).map((line) => ` ${line}`), '']
        const draw = ({ key, label }: Choice<Value>): string =>
          (key ? `${style.bold(key)}  ` : '') + printableLine(label)
        return { rows: [...lead, ...list.rows(width, Math.max(1, height - lead.length), draw)] }
      },
      handle(input) {
        const chosen =
          keyOf(input) === 'enter' ? list.current : choices.find(({ key }) => key === keyOf(input))
        if (chosen) close(chosen.value)
        else list.move(scrollOf(input, 10) ?? 0)
      },
    }))
  }

  ask(
    title: string,
    { text = '', secret, isMultiline = false, onChange, onMove }: Question = {},
  ): Promise<string | undefined> {
    const field = new TextField(text, isMultiline)
    const hide = (line: string): string => (secret ? '*'.repeat(line.length) : line)
    return this.open<string>((close) => ({
      title,
      size: onChange ? 'line' : 'dialog',
      hints: [
        ['Enter', 'accept'],
        ['Ctrl+U', 'clear'],
        ['Esc', 'cancel'],
      ],
      frame(width, height) {
        const { rows, cursor } = field.view(width - 2, Math.min(height, 12), hide)
        return { rows: rows.map((row) => ` ${row}`), cursor: { x: cursor.x + 1, y: cursor.y } }
      },
      handle(input) {
        // As in a shell, a backslash continues the line.
        const isContinued = isMultiline && field.text.endsWith('\\')
        if (keyOf(input) === 'enter' && !isContinued) return close(field.text)
        if (onMove && /^(up|down)$/.test(keyOf(input))) return onMove(scrollOf(input, 1) ?? 0)
        field.handle(input)
        onChange?.(field.text)
      },
    }))
  }

  /** Plain text with no border at its sides, so that the mouse can select it. */
  notify(title: string, text: string, signal?: AbortSignal): Promise<void> {
    return this.read(title, () => printable(text), signal, 'page')
  }

  /** `textAt` gives styled lines for a width. */
  read(
    title: string,
    textAt: (width: number) => string,
    signal?: AbortSignal,
    kind: Overlay['size'] = 'full',
  ): Promise<void> {
    let known = { width: 0, text: '' }
    const once = (width: number): string => {
      if (width !== known.width) known = { width, text: textAt(width) }
      return known.text
    }
    return this.#page(title, once, new Pager(), signal, kind)
  }

  /** Styled lines that grow while they are shown. The view keeps to their end until it is moved. */
  follow(title: string, text: () => string): Promise<void> {
    return this.#page(title, text, Object.assign(new Pager(), { follows: true }), undefined, 'full')
  }

  async #page(
    title: string,
    textAt: (width: number) => string,
    pager: Pager,
    signal: AbortSignal | undefined,
    kind: Overlay['size'],
  ): Promise<void> {
    let shown = { text: '', height: 0 }
    await this.open(
      (close) => ({
        title,
        size: kind,
        hints: [
          ['↑↓', 'scroll'],
          ['Esc', 'back'],
        ],
        frame(width, height) {
          const text = textAt(width)
          if (text !== shown.text) pager.show(blocksOf(text))
          shown = { text, height }
          return { rows: pager.rows(width, height), footer: pager.progress }
        },
        handle(input) {
          if (['q', '?', 'enter'].includes(keyOf(input))) close()
          else pager.scroll(scrollOf(input, shown.height) ?? 0)
        },
      }),
      signal,
    )
  }
}
