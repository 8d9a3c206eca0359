import { printable } from '../../core/printable.ts'
import type { Colors } from './output.ts'
import type { Formatter } from './text.ts'

type Tint = 'cyan' | 'yellow' | 'green' | 'dim'
type State = 'text' | 'name' | 'tag' | 'double' | 'single' | 'comment' | 'cdata' | 'code'

/** For each state: its colour, and what ends it. */
const states: Record<State, { tint?: Tint; until: RegExp }> = {
  text: { until: /<!--|<!\[CDATA\[|<[/?!]?(?=[A-Za-z_])/g },
  name: { tint: 'cyan', until: /(?=[\s/>])/g },
  tag: { tint: 'yellow', until: /["']|[/?]?>/g },
  double: { tint: 'green', until: /"/g },
  single: { tint: 'green', until: /'/g },
  comment: { tint: 'dim', until: /-->/g },
  cdata: { until: /]]>/g },
  code: { until: /<\/(?=script|style)/gi },
}
const opened: Record<string, State> = {
  '<!--': 'comment',
  '<![CDATA[': 'cdata',
  '"': 'double',
  "'": 'single',
}
/** The end of a piece that may be the start of a delimiter. */
const undecided = /(<[!/?[A-Za-z-]{0,8}|--?|]]?|[/?])$/

/** Highlights XML and HTML. White space can matter in both, so the layout is left alone. */
export class MarkupText implements Formatter {
  readonly #colors: Colors
  readonly #isHtml: boolean
  #state: State = 'text'
  /** The start of the current tag, enough to know a script or a style. */
  #tag = ''
  #held = ''

  constructor(colors: Colors, options: { html: boolean }) {
    this.#colors = colors
    this.#isHtml = options.html
  }

  push(piece: string): string {
    const text = this.#held + printable(piece)
    this.#held = undecided.exec(text.slice(-9))?.[0] ?? ''
    return this.#highlight(text.slice(0, text.length - this.#held.length))
  }

  end(): string {
    return this.#highlight(this.#held)
  }

  #highlight(text: string): string {
    let shown = ''
    for (let at = 0; at < text.length; ) {
      const { tint, until } = states[this.#state]
      until.lastIndex = at
      const match = until.exec(text)
      const run = text.slice(at, match?.index)
      if (this.#state === 'name') this.#tag = (this.#tag + run).slice(0, 8)
      shown += this.#paint(run, tint)
      if (!match) break
      shown += this.#cross(match[0])
      at = match.index + match[0].length
    }
    return shown
  }

  /** Moves past a delimiter, and gives it the colour of what it opens or closes. */
  #cross(mark: string): string {
    const from = this.#state
    if (from === 'name' || from === 'double' || from === 'single') this.#state = 'tag'
    else if (from === 'comment' || from === 'cdata') this.#state = 'text'
    else if (from === 'tag' && mark.endsWith('>')) {
      this.#state = this.#isHtml && mark === '>' && /^<(script|style)$/i.test(this.#tag) ? 'code' : 'text'
      return this.#paint(mark, 'cyan')
    } else {
      this.#state = opened[mark] ?? 'name'
      if (this.#state === 'name') this.#tag = mark
      return this.#paint(mark, states[this.#state].tint)
    }
    return this.#paint(mark, states[from].tint)
  }

  #paint(text: string, tint: Tint | undefined): string {
    return tint ? text.replace(/[^\n]+/g, (line) => this.#colors[tint](line)) : text
  }
}
