// Reads the results that --json printed, and makes sure that they are the parts of one whole.
import { createHash } from 'node:crypto'
import { OnwireError } from '../../core/errors.ts'
import { type JsonObject, tryParseObject } from '../../core/json.ts'
import { departureOf, newValidator } from '../../core/json-schema.ts'
import { excerpt } from '../../core/printable.ts'
import type { ShardMark } from '../../core/shard.ts'
import { orNull, record, text } from './schema.ts'

export const kindNames = { load: 'a load', fleet: 'a TLS fleet', run: 'a collection run' } as const
export type ResultKind = keyof typeof kindNames

export interface SavedResult {
  /** Its file, with its line if the file holds several. */
  source: string
  kind: ResultKind
  document: JsonObject
}

const redo = 'run that part again with --json, and save all of its stdout'

function refusal(message: string, hint: string, evidence: string[] = []): OnwireError {
  return new OnwireError('bad-input', message, { hint, evidence })
}

function resultIn(document: JsonObject, source: string): SavedResult {
  const { version, error, repeat, targets, files } = document
  if (typeof version === 'number' && version > 1)
    throw refusal(`${source} was written by a later release of onwire`, 'upgrade onwire')
  const kind = repeat ? 'load' : targets ? 'fleet' : files ? 'run' : undefined
  if (version === 1 && kind) return { source, kind, document }
  const message = (error as JsonObject | null | undefined)?.message
  if (version === 1 && typeof message === 'string')
    throw refusal(`${source} holds no result: its command failed`, 'run that part again', [
      `It said: ${message}`,
    ])
  throw refusal(
    `${source} is not the result of a load, a TLS fleet or a collection run`,
    'save the --json of --duration, --repeat, --targets or `onwire run`',
  )
}

/** The stdout of several commands may follow each other, and then each result starts a line. */
export function resultsIn(saved: string, file: string): SavedResult[] {
  if (saved.trim() === '') throw refusal(`${file} is empty`, redo)
  const whole = tryParseObject(saved)
  if (whole) return [resultIn(whole, file)]
  let next = 1
  return saved.split(/(?<=[\r\n])(?=\{)/).flatMap((piece) => {
    const line = next
    next += piece.match(/\r\n?|\n/g)?.length ?? 0
    if (piece.trim() === '') return []
    const document = tryParseObject(piece)
    if (document) return resultIn(document, `${file}:${line}`)
    const [stray] = /^[^\s{}].*/m.exec(piece) ?? []
    throw new OnwireError('bad-input', `${file} is not whole JSON`, {
      place: { file, line },
      evidence: [stray ? `It holds the line ${excerpt(stray)}.` : 'The result is cut short or damaged.'],
      hint: stray ? 'save only the stdout of --json, without stderr' : redo,
    })
  })
}

/** The documents, once each is known to have this shape. */
export function checked<Shape>(results: readonly SavedResult[], schema: object): Shape[] {
  const fits = newValidator('draft-07', {
    validateSchema: false,
    meta: false,
    code: { optimize: false },
  }).compile(schema)
  return results.map(({ source, document }) => {
    if (fits(document)) return document as Shape
    throw refusal(`${source} is damaged: ${departureOf(fits.errors).join(' ').trim()}`, redo)
  })
}

const number = { type: 'integer', minimum: 1, maximum: 999_999 }
const marked = record({}, { shard: orNull(record({ index: number, count: number, job: text })) })
const listedShards = 10

function assertDistinct(results: readonly SavedResult[]): void {
  const sources = new Map<string, string>()
  for (const { source, document } of results) {
    const hash = createHash('sha256').update(JSON.stringify(document)).digest('hex')
    const twin = sources.get(hash)
    if (twin) throw refusal(`${twin} and ${source} hold the same result`, 'give each result once')
    sources.set(hash, source)
  }
}

/** In the order of their shards. Results that are no shards are each a whole, and keep their order. */
export function partsOfWhole(results: readonly SavedResult[]): SavedResult[] {
  const marks = checked<{ shard?: ShardMark | null }>(results, marked).map(({ shard }) => shard)
  const [first] = results
  const [mark] = marks
  const byIndex = new Map<number, SavedResult>()
  const sameJob = 'give every shard the same arguments and files, but for the I of --shard I/N'
  for (const [position, result] of results.entries()) {
    const { source, kind } = result
    const shard = marks[position]
    if (first && kind !== first.kind)
      throw refusal(
        `${first.source} is ${kindNames[first.kind]}, but ${source} is ${kindNames[kind]}`,
        'merge one kind at a time',
      )
    if (shard?.count !== mark?.count) {
      const [one, other] = [mark, shard].map((each) =>
        each ? `shard ${each.index}/${each.count}` : 'no shard',
      )
      throw refusal(`${first?.source} is ${one}, but ${source} is ${other}`, 'merge the shards of one job')
    }
    if (!shard) continue
    if (shard.job !== mark?.job)
      throw refusal(`${first?.source} and ${source} are shards of different jobs`, sameJob)
    if (shard.index > shard.count)
      throw refusal(`${source} is damaged: there is no shard ${shard.index}/${shard.count}`, redo)
    const twin = byIndex.get(shard.index)
    if (twin)
      throw refusal(`shard ${shard.index}/${shard.count} is repeated`, 'give each shard once', [
        `It is in ${twin.source} and in ${source}.`,
      ])
    byIndex.set(shard.index, result)
  }
  if (!mark) {
    assertDistinct(results)
    return [...results]
  }
  const indexes = Array.from({ length: mark.count }, (_, position) => position + 1)
  const missing = indexes.filter((index) => !byIndex.has(index))
  if (missing.length === 0) return indexes.flatMap((index) => byIndex.get(index) ?? [])
  const list = missing.slice(0, listedShards).join(', ') + (missing.length > listedShards ? ', …' : '')
  throw refusal(
    missing.length > 1
      ? `shards ${list} of ${mark.count} are missing`
      : `shard ${list}/${mark.count} is missing`,
    'give the results of all the shards, and run again any that left none',
  )
}

/** The items of the whole in their first order: each shard took every Nth. */
export function rejoined<Item>(lists: readonly (readonly Item[])[], results: readonly SavedResult[]): Item[] {
  if (!results[0]?.document.shard) return lists.flat()
  const longest = lists.reduce((most, { length }) => Math.max(most, length), 0)
  return Array.from({ length: longest }, (_, turn) => lists.flatMap((list) => list[turn] ?? [])).flat()
}
