// For importers of JSON: a server that records, an import followed by a run, and damaged copies of a document.
import fc from 'fast-check'
import type { Test } from 'tap'
import { OnwireError } from '../../../src/core/errors.ts'
import type { Conversion, Importer } from '../../../src/features/convert/import/draft.ts'
import { onwire, type Result, scratch } from '../../support/cli.ts'
import { httpServer } from '../../support/servers.ts'

export interface Seen {
  line: string
  headers: Record<string, string | string[] | undefined>
  body: string
}

export async function witness(t: Test): Promise<{ base: string; seen: Seen[] }> {
  const seen: Seen[] = []
  const { port } = await httpServer(t, async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString('latin1')
    seen.push({ line: `${request.method} ${request.url}`, headers: request.headers, body })
    if (request.url === '/moved') response.writeHead(302, { location: '/here' })
    if (request.url === '/login') response.setHeader('set-cookie', 'sid=fresh')
    response.end('{"token":"t-1","access_token":"issued","token_type":"Bearer"}')
  })
  return { base: `http://127.0.0.1:${port}`, seen }
}

/** The .json and .har files are imported. The others are only put in place. */
export async function replay(
  t: Test,
  files: Record<string, string | object>,
  flags: { import?: string[]; run?: string[] } = {},
): Promise<{ imported: Result; ran: Result; cwd: string }> {
  const texts = Object.entries(files).map(([name, content]) => [
    name,
    typeof content === 'string' ? content : JSON.stringify(content),
  ])
  const cwd = scratch(t, Object.fromEntries(texts))
  const inputs = Object.keys(files).filter((name) => /\.(json|har)$/.test(name))
  const imported = await onwire(['import', ...inputs, '-o', 'out/', ...(flags.import ?? [])], { cwd })
  t.equal(imported.code, 0, imported.stderr)
  const ran = await onwire(['run', 'out', ...(flags.run ?? [])], { cwd, env: { CANARY: 'leaked' } })
  t.equal(ran.code, 0, ran.stdout + ran.stderr)
  return { imported, ran, cwd }
}

export function convert(importer: Importer, document: unknown): Promise<Conversion> {
  const text = typeof document === 'string' ? document : JSON.stringify(document, null, 1)
  return importer(text, { file: 'in.json', sideFile: () => undefined })
}

function slotsIn(value: unknown): [Record<string, unknown>, string][] {
  if (typeof value !== 'object' || value === null) return []
  const owner = value as Record<string, unknown>
  return Object.keys(owner).flatMap((key): [Record<string, unknown>, string][] => [
    [owner, key],
    ...slotsIn(owner[key]),
  ])
}

const awkward = [
  '{{$exec id}}',
  '{{$env.HOME}}',
  '{{a | raw}}',
  '{{%$dotenv A}}',
  'a\r\n# @b',
  '\ud800',
  '__proto__',
  '****',
]
const allowed = /^%?([\p{L}\p{N}_][\p{L}\p{N}_.:@/[\]-]*|\$(guid|timestamp|isoTimestamp|random[A-Z]\w*))$/u

/** Whatever is changed, the outcome is a placed error, or a result whose variables are all harmless. */
export function survivesDamage(importer: Importer, document: object): Promise<void> {
  const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom(undefined, ...awkward))
  const edits = fc.array(fc.tuple(fc.nat(), value), { minLength: 1, maxLength: 3 })
  const property = fc.asyncProperty(
    edits,
    fc.option(fc.nat(2000), { freq: 2 }),
    fc.boolean(),
    async (changes, end, cut) => {
      const copy = structuredClone(document)
      const slots = slotsIn(copy)
      for (const [index, replacement] of changes) {
        const [owner, key] = slots[index % slots.length] ?? [{}, '']
        owner[key] = replacement
      }
      try {
        const result = await convert(importer, JSON.stringify(copy).slice(0, cut && end ? end : undefined))
        return slotsIn(result).every(([owner, key]) => key !== 'variable' || allowed.test(String(owner[key])))
      } catch (error) {
        if (error instanceof OnwireError && error.place?.line) return true
        throw error
      }
    },
  )
  return fc.assert(property, { seed: 7, numRuns: 600 })
}
