// Subresource Integrity, as fetch() applies it.
import { createHash } from 'node:crypto'

/** SRI §3.3.4: only the strongest algorithm counts, and metadata that names none accepts any body. */
export function matchesIntegrity(body: Uint8Array, metadata: string): boolean {
  const hashes = [...metadata.matchAll(/(?<!\S)(sha(?:256|384|512))-([^\s?]*)/gi)].map(
    ([, algorithm = '', digest = '']) => ({ algorithm: algorithm.toLowerCase(), digest }),
  )
  const strongest = hashes
    .map(({ algorithm }) => algorithm)
    .sort()
    .at(-1)
  if (!strongest) return true
  const actual = createHash(strongest).update(body).digest('base64url')
  const asUrlSafe = (digest: string): string =>
    digest.replaceAll('+', '-').replaceAll('/', '_').replace(/==?$/, '')
  return hashes.some(({ algorithm, digest }) => algorithm === strongest && asUrlSafe(digest) === actual)
}
