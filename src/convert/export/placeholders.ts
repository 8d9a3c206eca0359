// Values that an export leaves to the shell. Until the end each is a mark in the text of the request.
import { randomBytes } from 'node:crypto'

export interface Placeholder {
  /** The shell variable. */
  name: string
  /** What the reader must put in it. Unset when `setup` computes it. */
  meaning?: string
  setup?: string
  /** The blanks that `setup` reads. */
  needs?: readonly Placeholder[]
}

/** A shell sets these, or acts on them, so that a forgotten one would pass unseen. */
const taken = new RegExp(
  '^(BASH.*|ZSH.*|LC_.*|LD_.*|HIST.*|PS\\d|PROMPT.*|.*_PROXY|USER|USERNAME|LOGNAME|HOME|HOST|HOSTNAME|' +
    'PATH|CDPATH|PWD|OLDPWD|SHELL|SHLVL|TERM|LANG|LANGUAGE|TZ|IFS|ENV|MAIL|NAME|E?UID|E?GID|GROUPS|PPID|' +
    'RANDOM|SECONDS|LINENO|LINES|COLUMNS|REPLY|OPTARG|OPTIND|EDITOR|PAGER|DISPLAY|TMPDIR|\\d.*|)$',
)

function shellName(label: string): string {
  const words = label.replace(/([a-z\d])([A-Z])/g, '$1_$2').match(/[A-Za-z\d]+/g) ?? []
  const name = words.join('_').toUpperCase().slice(0, 60)
  return taken.test(name) ? `REQUEST_${name || 'VALUE'}` : name
}

export class Placeholders {
  // Random, so that no content can pose as a mark. The braces carry it through URL and GraphQL rules.
  readonly #prefix = `ow${randomBytes(8).toString('hex')}x`
  readonly #pattern = new RegExp(`(\\{\\{${this.#prefix}\\d+\\}\\}|%7B%7B${this.#prefix}\\d+%7D%7D)`)
  readonly #placeholders = new Map<string, Placeholder>()
  readonly #marks = new Map<string, string>()
  readonly #counts = new Map<string, number>()
  readonly #names = new Set<string>()

  /** The same `key` gives the same mark, and different keys never share a variable. */
  mark(key: string, label: string, meaning: string): string {
    return this.#marks.get(key) ?? this.#add({ name: this.#free(shellName(label)), meaning }, key)
  }

  /** For a variable that is to come from the environment under this very name. */
  inherited(name: string): string {
    const meaning = 'taken from the environment'
    if (!/^[A-Za-z_]\w*$/.test(name)) return this.mark(`$${name}`, name, meaning)
    return this.#marks.get(`$${name}`) ?? this.#add({ name: this.#free(name), meaning }, `$${name}`)
  }

  /** `setup` gives the command that assigns a variable from the blanks of `source`. */
  computed(label: string, setup: (name: string) => string, source: string): string {
    const name = this.#free(`ow_${label}`)
    return this.#add({ name, setup: setup(name), needs: this.within(source) })
  }

  isMark(text: string): boolean {
    return this.#placeholders.has(text)
  }

  has(text: string): boolean {
    return this.#pattern.test(text)
  }

  opens(text: string): boolean {
    return text.search(this.#pattern) === 0
  }

  split(text: string): (string | Placeholder)[] {
    const pieces = text.split(this.#pattern)
    return pieces.map((piece, index) => (index % 2 ? this.#find(piece) : piece)).filter(Boolean)
  }

  within(text: string): Placeholder[] {
    return this.split(text).filter((piece) => typeof piece !== 'string')
  }

  /** The text with something else, or nothing, in place of each mark. */
  fill(text: string, value: (blank: Placeholder) => string = () => ''): string {
    return this.split(text)
      .map((piece) => (typeof piece === 'string' ? piece : value(piece)))
      .join('')
  }

  /** A mark that was percent-encoded on its way stands for another text, and so is another variable. */
  #find(mark: string): Placeholder | string {
    const known = this.#placeholders.get(mark)
    const plain = this.#placeholders.get(decodeURIComponent(mark))
    if (known || !plain) return known ?? mark
    const blank = { name: this.#free(`${plain.name}_ENCODED`), meaning: `${plain.meaning}, percent-encoded` }
    this.#placeholders.set(mark, blank)
    return blank
  }

  #free(wanted: string): string {
    let [name, count] = [wanted, this.#counts.get(wanted) ?? 1]
    while (this.#names.has(name)) name = `${wanted}_${++count}`
    this.#counts.set(wanted, count)
    this.#names.add(name)
    return name
  }

  #add(blank: Placeholder, key?: string): string {
    const mark = `{{${this.#prefix}${this.#placeholders.size}}}`
    this.#placeholders.set(mark, blank)
    if (key !== undefined) this.#marks.set(key, mark)
    return mark
  }
}
