// --select: from a response, or the records of a stream, to rows. It does no I/O.
import { read } from '../../collection/assertions/subject.ts'
import { hasLongNumbers, readJson } from '../../collection/query/json-reader.ts'
import type { Json } from '../../collection/query/json-value.ts'
import type { ReceivedResponse } from '../../collection/query/response.ts'
import { isXPath, select } from '../../collection/query/select.ts'
import { withDepthLimit, withTimeLimit } from '../../collection/query/time-limit.ts'
import { parseSubject, type Subject } from '../../collection/syntax/assertions.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import { type Field, fieldValue } from '../../core/fields.ts'
import { capitalized, excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { type Miss, missIn, namesIn } from './miss.ts'
import { addColumn, emptyLevel, fillRows, isFork, type Level, type Row, type Step, stepsOf } from './paths.ts'

export type { Cell, Row } from './paths.ts'

/** A whole body, or one record of a stream. */
export interface BodyRecord {
  text: string
  /** Undefined if the text is not JSON. */
  json: Json | undefined
}

export const recordOf = (text: string): BodyRecord => ({ text, json: readJson(text.trim(), 'as-written') })

interface Column {
  subject: Subject
  index: number
  /** Set for a JSONPath. */
  steps?: Step[]
  matched: boolean
  /** The nearest that it has come to a match. */
  miss?: Miss
}

const place: Location = { file: '--select' }
/** How many records of a stream are searched for the nearest members. */
const studiedRecords = 100

const isPath = ({ subject }: Column): boolean => subject.kind === 'body' && subject.key !== ''

/** One serves any number of responses and records, and remembers which subjects have matched. */
export class Selector {
  readonly headings: readonly string[]
  readonly readsBody: boolean
  /** Some subject looks inside the body, which must then be JSON or XML. */
  readonly readsPaths: boolean
  readonly readsTiming: boolean
  readonly #columns: readonly Column[]
  readonly #level: Level = emptyLevel()
  readonly #hasQuery: boolean
  #records = 0

  /** It throws for a subject or a path that is not valid. */
  static async of(sources: readonly string[]): Promise<Selector> {
    const columns: Column[] = []
    for (const [index, source] of sources.entries()) {
      const subject = subjectOf(source.trim())
      const column: Column = { subject, index, matched: false }
      if (isPath(column) && !isXPath(subject.key.replace(/^asXml\./, '')))
        column.steps = await stepsOf(subject.key, place)
      columns.push(column)
    }
    return new Selector(columns)
  }

  private constructor(columns: readonly Column[]) {
    this.#columns = columns
    this.headings = columns.map(({ subject }) => subject.source)
    this.readsBody = columns.some(({ subject }) => subject.kind === 'body')
    this.readsPaths = columns.some(isPath)
    this.readsTiming = columns.some(({ subject }) => subject.kind === 'timing')
    this.#hasQuery = columns.some(({ steps }) => steps?.some((step) => isFork(step) && step.isQuery))
    for (const { index, steps } of columns) if (steps) addColumn(this.#level, index, steps)
  }

  /** The rows of the response's whole body, or of the records of a stream that have just come. */
  rows(
    response: ReceivedResponse,
    records?: readonly BodyRecord[],
    isOfStream: boolean = records !== undefined,
  ): Promise<Row[]> {
    return withDepthLimit(place, async () => {
      const rows: Row[] = []
      const shared = await this.#readHead(response)
      const all = records ?? [recordOf(this.readsBody ? response.text() : '')]
      const xml = new Map<BodyRecord, Row[]>()
      for (const record of all)
        if (this.readsPaths && record.json === undefined) xml.set(record, await this.#readXml(record.text))
      const fill = (): void => {
        for (const record of all) this.#addRows(rows, record, xml.get(record) ?? [], shared, isOfStream)
      }
      if (this.#hasQuery) await withTimeLimit('the JSONPath', place, fill)
      else fill()
      return rows
    })
  }

  /** Whether a subject names a header that is not among these. */
  lacksHeader(headers: readonly Field[]): boolean {
    return this.#columns.some(
      ({ subject }) =>
        subject.kind === 'header' && fieldValue(headers, subject.key.toLowerCase()) === undefined,
    )
  }

  /** Set while some subject has matched nothing. */
  failure(): OnwireError | undefined {
    const missed = this.#columns.filter(({ matched }) => !matched)
    if (missed.length === 0) return undefined
    const evidence = missed.map(({ miss }) => miss?.evidence ?? 'The stream had no records.')
    return new OnwireError(
      'check-failed',
      `nothing matches ${missed.map(({ subject }) => subject.source).join(' or ')}`,
      { evidence: [...new Set(evidence)], hint: missed.find(({ miss }) => miss?.hint)?.miss?.hint },
    )
  }

  async #readHead(response: ReceivedResponse): Promise<Row> {
    const row: Row = []
    for (const column of this.#columns) {
      const { kind, key } = column.subject
      if (kind === 'body') continue
      const reading = await read(column.subject, response, place)
      if ('absent' in reading) {
        const names = kind === 'header' ? response.headers.map(([name]) => name) : []
        const likely = closest(key, names)
        const others = names.length > 0 ? ` There are ${namesIn(names, likely)}.` : ''
        const hint = likely && `did you mean header.${likely}?`
        column.miss = { evidence: `${capitalized(reading.absent)}.${others}`, hint, depth: 0 }
      } else {
        row[column.index] = reading.value
        column.matched = true
      }
    }
    return row
  }

  /** XPath says nothing of which matches belong together, so columns are lined up only if they are as long. */
  async #readXml(text: string): Promise<Row[]> {
    const rows: Row[] = []
    if (!text.trimStart().startsWith('<')) return rows
    for (const column of this.#columns.filter(isPath)) {
      const found = await select(text, column.subject.key, place)
      if (!found) continue
      column.miss = { evidence: 'The XML has no such node.', depth: 0 }
      const { matches } = found
      if (rows.length > 0 && matches.length > 0 && matches.length !== rows.length)
        throw new OnwireError(
          'check-failed',
          `cannot line up ${column.subject.source} with the other columns`,
          {
            evidence: [`It has ${matches.length} matches, and they have ${rows.length}.`],
            hint: 'narrow each path to the items that have every member, as in //item[price]/name',
          },
        )
      for (const [index, match] of matches.entries())
        rows[index] = Object.assign(rows[index] ?? [], { [column.index]: match })
    }
    return rows
  }

  #addRows(rows: Row[], record: BodyRecord, own: Row[], shared: Row, isOfStream: boolean): void {
    const { text, json } = record
    const hasLong = json !== undefined && hasLongNumbers(json)
    if (json !== undefined) fillRows(this.#level, json, hasLong, own, 0)
    if (own.length === 0) own.push([])
    const mayStudy = this.#records++ < studiedRecords
    let hasBodyCell = false
    for (const column of this.#columns) {
      const { subject, index } = column
      if (subject.kind !== 'body') {
        for (const row of own) row[index] = shared[index]
        continue
      }
      if (subject.key === '' && text !== '') for (const row of own) row[index] = text.replace(/\r?\n$/, '')
      const hasMatch = own.some((row) => row[index] !== undefined)
      hasBodyCell ||= hasMatch
      column.matched ||= hasMatch
      if (!column.matched && mayStudy) study(column, record, hasLong)
    }
    // A record of a stream is an item, and keeps its row. A heartbeat is not, and neither is an empty list.
    const isItem = isOfStream && json !== undefined && this.#level.leaves.length > 0
    const keepsRows = this.#columns.length > 1 && (hasBodyCell || isItem || own.length > 1)
    if (isOfStream && !keepsRows && !hasBodyCell) return
    for (const row of own) if (keepsRows || row.some((cell) => cell !== undefined)) rows.push(row)
  }
}

function study(column: Column, { text, json }: BodyRecord, hasLong: boolean): void {
  const wanted = column.steps ? 'JSON' : 'XML'
  const problem = text.trim() === '' ? 'empty' : `not ${wanted}: ${excerpt(text.trim())}`
  const miss: Miss =
    json !== undefined && column.steps
      ? missIn(json, column.steps, hasLong)
      : { evidence: `The body is ${problem}.`, depth: -1 }
  const best = column.miss
  if (!best || miss.depth > best.depth || (miss.depth === best.depth && miss.hint && !best.hint))
    column.miss = miss
}

/** People who know jq or JSONPath leave out `body`. */
function subjectOf(source: string): Subject {
  try {
    return parseSubject(source, place)
  } catch (error) {
    const path = /^(?:\$|\.(?=\[|$))?([.[].*|)$/s.exec(source)?.[1]
    if (error instanceof OnwireError && source !== '' && path !== undefined)
      error.hint = `did you mean body${path.replaceAll('[]', '[*]')}?`
    throw error
  }
}
