/**
 * Zeller's delta debugging, by complements: it drops runs of items, halving their length, for as long
 * as `holds`. It yields each smaller list that holds. No single item can be dropped from the last.
 */
export async function* reductions<Item>(
  items: readonly Item[],
  holds: (kept: readonly Item[]) => Promise<boolean>,
): AsyncGenerator<readonly Item[]> {
  let kept = items
  for (let run = kept.length; kept.length > 0; run = Math.ceil(Math.min(run, kept.length) / 2)) {
    const before = kept.length
    for (let start = 0; start < kept.length; ) {
      const rest = kept.toSpliced(start, run)
      if (await holds(rest)) {
        kept = rest
        yield kept
      } else start += run
    }
    if (run === 1 && kept.length === before) return
  }
}
