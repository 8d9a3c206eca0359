import type { Random } from './random.ts'
import type { Target } from './target.ts'

/** Long enough that quadratic work takes many seconds, while linear work takes a fraction of one. */
const repeatBytes = 120_000
export const inputBytes = 2 * repeatBytes

const marks = [...' \t\n\r\0"\'\\/:;,.=&?#%*@$-_<>{}[]()|0a\x7f\x80\xff', '\r\n', '\n\n']
const oddities = [
  ...['__proto__', 'constructor', 'toString', '-1', '1e999', '65536', '4294967296', '9007199254740993'],
  ...[
    '\xef\xbb\xbf',
    '\xff\xfe',
    '\xc2\xa0',
    '\xe2\x80\xa8',
    '\xf0\x9f\x98\x80',
    '\xc4\xb0',
    '%ff',
    '\\ud800',
  ],
]
const values: unknown[] = [null, true, 0, -1, 1.5, 1e308, '', '\ud800', [], {}, [null], [[]], [{}]]

function wordFor({ words }: Target, random: Random): string {
  return random.pick(random.pick([words, words, marks, marks, oddities]))
}

function edited(text: string, target: Target, random: Random): string {
  const at = random.below(text.length + 1)
  const span = 1 + random.below(random.pick([1, 4, 16, 64]))
  const put = (piece: string, dropped = 0): string => text.slice(0, at) + piece + text.slice(at + dropped)
  const other = random.pick(target.seeds)
  const from = random.below(other.length)
  return random.pick([
    () => put(String.fromCharCode(text.charCodeAt(at) ^ (1 << random.below(8))), 1),
    () => put(String.fromCharCode(random.below(256)), 1),
    () => put('', span),
    () => put('', random.oneIn(3) ? text.length : Math.max(text.indexOf('\n', at) - at, 1)),
    () => put(text.slice(at, at + span)),
    () => put(other.slice(from, from + 4 * span)),
    () => put(wordFor(target, random)),
    () => put(wordFor(target, random), span),
    () =>
      put(
        text.slice(at).replace(/\w+/, () => wordFor(target, random)),
        text.length,
      ),
  ])()
}

/** A pattern backtracks when a long run almost matches, so the run often ends in something else. */
function stretched(text: string, target: Target, random: Random): string {
  const at = random.below(text.length + 1)
  const unit = random.pick([
    ' ',
    text.charAt(at - 1) || ' ',
    random.pick(marks),
    wordFor(target, random),
    wordFor(target, random) + random.pick(marks),
    text.slice(at, at + 1 + random.below(random.pick([1, 4, 40]))) || ' ',
  ])
  // In a pattern, a dot does not match U+2028.
  const end = random.pick(['', 'x', 'x', '\xe2\x80\xa8x', random.pick(marks)])
  return text.slice(0, at) + unit.repeat(repeatBytes / unit.length) + end + text.slice(at)
}

/** Changes one value and keeps the syntax, to get past the JSON parser. */
function reshaped(text: string, change: (value: unknown, all: unknown[]) => unknown, random: Random): string {
  const slots: [Record<string, unknown>, string][] = []
  try {
    const root: unknown = JSON.parse(text, function (this: Record<string, unknown>, key, value: unknown) {
      slots.push([this, key])
      return value
    })
    const all = slots.map(([holder, key]) => holder[key])
    const [holder, key] = random.pick(slots)
    holder[key] = structuredClone(change(holder[key], all))
    return JSON.stringify(root)
  } catch {
    return text
  }
}

export function mutate(parent: string, target: Target, random: Random): Buffer {
  const keepsSyntax = target.json && !random.oneIn(5)
  const change = (value: unknown, all: unknown[]): unknown =>
    typeof value === 'string' && random.oneIn(2)
      ? edited(value, target, random)
      : random.pick([undefined, random.pick(values), random.pick(all), wordFor(target, random)])
  const stretch = (value: unknown): unknown =>
    typeof value === 'string' ? stretched(value, target, random) : value
  let text = parent
  const isLong = random.oneIn(10)
  for (let edits = random.pick(isLong ? [0, 0, 1] : [1, 1, 2, 3, 8]); edits > 0; edits--)
    text = keepsSyntax ? reshaped(text, change, random) : edited(text, target, random)
  if (isLong) text = keepsSyntax ? reshaped(text, stretch, random) : stretched(text, target, random)
  return Buffer.from(text.slice(0, inputBytes), 'latin1')
}
