/** The rows that a key moves by, in a list or a text of this height. Undefined if it is no such key. */
export function motionOf(key: string, height: number): number | undefined {
  const [page, all] = [Math.max(1, height - 1), Number.POSITIVE_INFINITY]
  const motions: [keys: string[], rows: number][] = [
    [['down', 'j', 'ctrl+n'], 1],
    [['up', 'k', 'ctrl+p'], -1],
    [['pagedown', 'ctrl+f', ' '], page],
    [['pageup', 'ctrl+b'], -page],
    [['ctrl+d'], Math.ceil(page / 2)],
    [['ctrl+u'], -Math.ceil(page / 2)],
    [['end', 'G'], all],
    [['home', 'g'], -all],
  ]
  return motions.find(([keys]) => keys.includes(key))?.[1]
}

export const clamp = (value: number, least: number, most: number): number =>
  Math.max(least, Math.min(value, most))
