// Values that an export leaves to the shell. Until the end each is a placeholder in the text of the request.
import { placeholder, splitPlaceholders } from '../../../core/placeholder.ts'

export interface Placeholder {
  /** The shell variable. */
  name: string
  /** What the reader must put in it. Unset when `setup` computes it. */
  meaning?: string
  setup?: string
  /** The placeholders that `setup` reads. */
  needs?: readonly Placeholder[]
}

export interface SecretOptions {
  placeholders: Placeholders
  showSecrets: boolean
}

/** A shell sets these, or acts on them, so that a forgotten one would pass unseen. */
const taken = new RegExp(
  '^(BASH.*|ZSH.*|LC_.*|LD_.*|HIST.*|PS\\d|PROMPT.*|.*_PROXY|USER|USERNAME|LOGNAME|HOME|HOST|HOSTNAME|' +
    'PATH|CDPATH|PWD|OLDPWD|SHELL|SHLVL|TERM|LANG|LANGUAGE|TZ|IFS|ENV|MAIL|NAME|E?UID|E?GID|GROUPS|PPID|' +
    'RANDOM|SECONDS|LINENO|LINES|COLUMNS|REPLY|OPTARG|OPTIND|EDITOR|PAGER|DISPLAY|TMPDIR|\\d.*|)$',
)

const percentEncoded = /%7B%7B\w{1,64}%7D%7D/g

function shellName(label: string): string {
  const words = label.replace(/([a-z\d])([A-Z])/g, '$1_$2').match(/[A-Za-z\d]+/g) ?? []
  const name = words.join('_').toUpperCase().slice(0, 60)
  return taken.test(name) ? `REQUEST_${name || 'VALUE'}` : name
}

export class Placeholders {
  readonly #placeholders = new Map<string, Placeholder>()
  readonly #tokens = new Map<string, string>()
  readonly #counts = new Map<string, number>()
  readonly #names = new Set<string>()

  /** The same `key` gives the same placeholder, and different keys never share a variable. */
  create(
    key: string,
    label: string,
    meaning: string,
    nameFrom: (label: string) => string = shellName,
  ): string {
    return this.#tokens.get(key) ?? this.#add({ name: this.#free(nameFrom(label)), meaning }, key)
  }

  /** For a variable that is to come from the environment under this very name. */
  inherited(name: string): string {
    return this.create(
      `$${name}`,
      name,
      'taken from the environment',
      /^[A-Za-z_]\w*$/.test(name) ? String : shellName,
    )
  }

  /** `setup` gives the command that assigns a variable from the placeholders of `source`. */
  computed(label: string, setup: (name: string) => string, source: string): string {
    const name = this.#free(`ow_${label}`)
    return this.#add({ name, setup: setup(name), needs: this.within(source) })
  }

  /** This also finds those that were percent-encoded on their way. */
  has(text: string): boolean {
    return this.within(text).length > 0
  }

  opens(text: string): boolean {
    return typeof this.split(text)[0] === 'object'
  }

  split(text: string): (string | Placeholder)[] {
    const pieces = splitPlaceholders(text.replace(percentEncoded, (found) => this.#encoded(found)))
    return pieces.map((piece) =>
      typeof piece === 'string' ? piece : (this.#placeholders.get(placeholder(piece.variable)) ?? ''),
    )
  }

  within(text: string): Placeholder[] {
    return this.split(text).filter((piece) => typeof piece !== 'string')
  }

  /** The text with something else, or nothing, in place of each placeholder. */
  fill(text: string, value: (variable: Placeholder) => string = () => ''): string {
    return this.split(text)
      .map((piece) => (typeof piece === 'string' ? piece : value(piece)))
      .join('')
  }

  /** A placeholder that was percent-encoded stands for another text, and so for another variable. */
  #encoded(text: string): string {
    const plain = this.#placeholders.get(decodeURIComponent(text))
    return plain
      ? this.create(text, `${plain.name}_ENCODED`, `${plain.meaning}, percent-encoded`, String)
      : text
  }

  #free(required: string): string {
    let [name, count] = [required, this.#counts.get(required) ?? 1]
    while (this.#names.has(name)) name = `${required}_${++count}`
    this.#counts.set(required, count)
    this.#names.add(name)
    return name
  }

  #add(variable: Placeholder, key?: string): string {
    const token = placeholder(String(this.#placeholders.size))
    this.#placeholders.set(token, variable)
    if (key !== undefined) this.#tokens.set(key, token)
    return token
  }
}
