// What a hello offers when it offers everything.
import { cipherSuites, isTls13Suite } from '../../../wire/codec/tls/cipher-suites.ts'
import { groups, TLS13 } from '../../../wire/codec/tls/names.ts'

/** Some old servers read only the start of a long list, so the usual suites come first. */
const ranks = [/^TLS_ECDHE_(RSA|ECDSA)/, /^TLS_DHE_RSA/, /^TLS_RSA_WITH/, /^(?!.*(PSK|SRP|KRB5))/, /^/]
const suitesByRank = [...cipherSuites]
  .map(([code, name]) => ({
    code,
    name,
    rank: 2 * ranks.findIndex((each) => each.test(name)) + (/AES_\d+_GCM/.test(name) ? 0 : 1),
  }))
  .sort((a, b) => a.rank - b.rank)

export const suitesOf = (version: number): number[] =>
  suitesByRank.filter(({ name }) => isTls13Suite(name) === (version === TLS13)).map(({ code }) => code)
/** RFC 7919 §4: an older server that sees finite-field groups, and has none of them, must not use DHE. */
export const groupsOf = (version: number): number[] =>
  [...groups.keys()].filter((code) => version === TLS13 || code <= 30)
const without = <Item>(items: readonly Item[], item: Item): Item[] => items.filter((each) => each !== item)

/** `choose` gives the server's choice among those left, or nothing if it takes none. */
export async function eliminate<Item>(
  all: readonly Item[],
  choose: (left: Item[]) => Promise<Item | undefined>,
): Promise<Item[]> {
  const chosen: Item[] = []
  for (let left = [...all]; left.length > 0; ) {
    const choice = await choose(left)
    if (choice === undefined || !left.includes(choice)) break
    chosen.push(choice)
    left = without(left, choice)
  }
  return chosen
}
