// Bytes, one per character, as POSIX shell text in which nothing is ever a command.

import { isAbsolute } from 'node:path'
import { fromByteString, toByteString } from '../../../core/fields.ts'
import { shellQuote, singleQuote } from '../../../core/shell-quote.ts'
import type { Body } from '../../../wire/message/request.ts'
import type { Placeholder, Placeholders } from './placeholders.ts'

const tail = '[\\x80-\\xbf]'
/** Well-formed UTF-8, less C1 controls and the marks that break or reorder a line on screen. */
const wide = [
  `\\xc2[\\xa0-\\xbf]|[\\xc3-\\xdf]${tail}`,
  `(?!\\xe2\\x80[\\xa8-\\xae]|\\xe2\\x81[\\xa6-\\xa9]|\\xef\\xbb\\xbf)[\\xe1-\\xec\\xee\\xef]${tail}{2}`,
  `\\xe0[\\xa0-\\xbf]${tail}|\\xed[\\x80-\\x9f]${tail}`,
  `\\xf0[\\x90-\\xbf]${tail}{2}|[\\xf1-\\xf3]${tail}{3}|\\xf4[\\x80-\\x8f]${tail}{2}`,
].join('|')
const unusual = new RegExp(`${wide}|[^\\t\\n -~]`, 'g')
const named: Record<string, string> = { '\r': '\\r', '\n': '\\n', '\t': '\\t', '\\': '\\\\', '%': '%%' }

const escaped = (byte: string): string =>
  named[byte] ?? `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`

/** Whether the bytes can stand in a script as they are. */
export function isReadable(bytes: string): boolean {
  for (const [found] of bytes.matchAll(unusual)) if (found.length === 1) return false
  return true
}

function literal(bytes: string): string {
  const text = shellQuote(bytes).replace(unusual, (found) =>
    found.length > 1 ? found : `'"$(printf '${escaped(found)}')"'`,
  )
  return fromByteString(text)
}

/** A path that no tool takes for an option, stdin or a home folder. */
export function pathBytes(path: string): string {
  return toByteString(isAbsolute(path) || /^[\w.{]/.test(path) ? path : `./${path}`)
}

/** Some shells read a pasted comment as a command, so one holds nothing that they would act on. */
export function comment(text: string): string {
  const plain = text.replace(/['"]/g, '').replace(/[^\p{L}\p{M}\p{N}.,:/_@=+%-]+/gu, ' ')
  return `# ${plain.trim()}`
}

/** Writes the parts of one command, and remembers what they need. */
export class Shell {
  readonly placeholders: Placeholders
  readonly #used = new Set<Placeholder>()
  readonly #files = new Set<string>()

  constructor(placeholders: Placeholders) {
    this.placeholders = placeholders
  }

  /** One argument. It cannot hold NUL. */
  word(bytes: string): string {
    const pieces = this.placeholders.split(bytes)
    return (
      pieces.map((piece) => (typeof piece === 'string' ? literal(piece) : this.#use(piece))).join('') || "''"
    )
  }

  /** A command that writes these bytes, whatever they are. */
  printf(bytes: string): string {
    const values: string[] = []
    const format = this.placeholders.split(bytes).map((piece) => {
      if (typeof piece === 'string')
        return piece
          .replace(/[\t\n\\%]|^-/g, escaped)
          .replace(unusual, (found) => (found.length > 1 ? found : escaped(found)))
      values.push(this.#use(piece))
      return '%s'
    })
    return ['printf', fromByteString(singleQuote(format.join(''))), ...values].join(' ')
  }

  /** The same for a body, whose files are read when the command runs. */
  producer(body: Body): string {
    const commands: string[] = []
    let text = ''
    for (const part of body) {
      if (Buffer.isBuffer(part)) text += part.toString('latin1')
      else {
        const file = this.word(pathBytes(part.path))
        this.#files.add(file)
        commands.push(...(text ? [this.printf(text)] : []), `cat ${file}`)
        text = ''
      }
    }
    if (text || commands.length === 0) commands.push(this.printf(text))
    return commands.length > 1 ? `{ ${commands.join('; ')}; }` : commands.join('')
  }

  /** The variables that the reader must set. */
  get required(): Placeholder[] {
    return [...this.#used].filter(({ setup }) => setup === undefined)
  }

  /** What must succeed first. Within a pipeline a failure would stop only one side of it. */
  get preamble(): string[] {
    const checks = [
      ...this.required.map(({ name }) => `"\${${name}:?}"`),
      ...[...this.#files].map((file) => `<${file}`),
    ]
    const setups = [...this.#used].flatMap(({ setup }) => setup ?? [])
    return checks.length > 0 ? [`: ${checks.join(' ')}`, ...setups] : setups
  }

  #use(variable: Placeholder): string {
    for (const each of variable.needs ?? []) this.#use(each)
    this.#used.add(variable)
    return `"$${variable.name}"`
  }
}
