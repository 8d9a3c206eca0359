import { printable } from '../../../core/printable.ts'
import type { Colors } from '../output.ts'
import type { Formatter } from '../text.ts'

type Color = 'cyan' | 'yellow' | 'green' | 'dim'
type State = 'text' | 'name' | 'tag' | 'double' | 'single' | 'comment' | 'cdata' | 'code'

/** For each state: its colour, and what ends it. */
const states: Record<State, { tint?: Color; until: RegExp }> = {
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
export function markupFormatter(colors: Colors, isHtml: boolean): Formatter {
  let state: State = 'text'
  /** The start of the current tag, enough to know a script or a style. */
  let tag = ''
  let held = ''

  function highlight(text: string): string {
    let shown = ''
    for (let at = 0; at < text.length; ) {
      const { tint, until } = states[state]
      until.lastIndex = at
      const match = until.exec(text)
      const run = text.slice(at, match?.index)
      if (state === 'name') tag = (tag + run).slice(0, 8)
      shown += paint(run, tint)
      if (!match) break
      shown += cross(match[0])
      at = match.index + match[0].length
    }
    return shown
  }

  /** Moves past a delimiter, and gives it the colour of what it opens or closes. */
  function cross(mark: string): string {
    const from = state
    if (from === 'name' || from === 'double' || from === 'single') state = 'tag'
    else if (from === 'comment' || from === 'cdata') state = 'text'
    else if (from === 'tag' && mark.endsWith('>')) {
      state = isHtml && mark === '>' && /^<(script|style)$/i.test(tag) ? 'code' : 'text'
      return paint(mark, 'cyan')
    } else {
      state = opened[mark] ?? 'name'
      if (state === 'name') tag = mark
      return paint(mark, states[state].tint)
    }
    return paint(mark, states[from].tint)
  }

  function paint(text: string, tint: Color | undefined): string {
    return tint ? text.replace(/[^\n]+/g, (line) => colors[tint](line)) : text
  }

  return {
    push(piece) {
      const text = held + printable(piece)
      held = undecided.exec(text.slice(-9))?.[0] ?? ''
      return highlight(text.slice(0, text.length - held.length))
    },
    end: () => highlight(held),
  }
}
