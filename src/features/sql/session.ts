// One database, connected on first use and until it is closed. Steps take their turns on it.

import { connecting } from '../../client/engine/call.ts'
import { type Settings, valueOrDefault } from '../../client/settings/table.ts'
import { jsonOf } from '../../collection/query/json-value.ts'
import type { TypedText } from '../../collection/variables/typed.ts'
import { type Location, OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import type { Trace } from '../../core/trace.ts'
import { plural } from '../../core/units.ts'
import { reconnecting } from '../../wire/transport/reconnect.ts'
import { type Database, type RowSink, resultTooLarge, withinClosingTime } from './database.ts'
import {
  committedEarly,
  isEnd,
  type Located,
  leftOpen,
  lostSettings,
  lostTransaction,
} from './transaction.ts'

export interface DatabaseAddress {
  /** Without its password. */
  url: string
  /** A statement such as CREATE TABLE ends a transaction. */
  commitsImplicitly: boolean
  create(): Promise<Database>
}

export interface BoundStatement extends Located {
  text: string
  values: TypedText[]
}

function connectionFailure(error: unknown, url: string): OnwireError {
  if (error instanceof OnwireError) return error
  return new OnwireError('connect-failed', `cannot connect to ${url}: ${reasonOf(error)}`, {
    hint: 'check the address, the login and the name of the database in the URL',
  })
}

function statementFailure(error: unknown, { place }: BoundStatement, isAlive: boolean): OnwireError {
  if (error instanceof OnwireError) return error
  if (!isAlive)
    return new OnwireError('connection-reset', `the connection to the database was lost: ${reasonOf(error)}`)
  const { detail, hint } = error as { detail?: string; hint?: string }
  const code = systemCode(error)
  const message = `the database refused the statement: ${reasonOf(error)}${code && ` (${code})`}`
  return new OnwireError('check-failed', message, { place, evidence: detail ? [detail] : [], hint })
}

/** Gathers rows as JSON text, within the limits. */
function collector(maxRows: number, trace: Trace): { rows: string[]; sink: RowSink } {
  const rows: string[] = []
  let size = 0
  let excess: OnwireError | undefined
  const sink: RowSink = (cells) => {
    if (excess) throw excess
    trace.touch()
    const members = new Map(cells)
    if (rows.length === 0 && members.size < cells.length) {
      const repeated =
        cells.find(([name], index) => cells.findIndex(([other]) => other === name) < index)?.[0] ?? ''
      const message = `several columns are named ${excerpt(repeated)}, and only the last is kept`
      trace.note({ level: 'warning', code: 'sql-repeated-column', message, hint: 'rename them with AS' })
    }
    const row = `{${[...members].map(([name, value]) => `${JSON.stringify(name)}:${jsonOf(value)}`).join()}}`
    size += row.length
    if (rows.push(row) <= maxRows && size <= limits.checkedBodyBytes) return
    excess =
      rows.length <= maxRows
        ? resultTooLarge()
        : new OnwireError('limit-exceeded', `the statement gave more than ${plural(maxRows, 'row')}`, {
            hint: 'select fewer rows or their count(*), or raise the row limit with @max-rows',
          })
    throw excess
  }
  return { rows, sink }
}

export class SqlSession {
  readonly #address: DatabaseAddress
  #database: Database | undefined
  #closing: Promise<void> | undefined
  #wasLost = false
  /** Where the transaction began that the steps take to be open. The database may know better. */
  #begunAt: Location | undefined
  /** The first statement that changed the connection itself. */
  #setUpAt: Location | undefined
  #turn: Promise<unknown> = Promise.resolve()

  constructor(address: DatabaseAddress) {
    this.#address = address
  }

  /** Runs them in order, and gives the JSON text of the last one's result. `onSend` is told when they go out. */
  run(
    statements: readonly BoundStatement[],
    settings: Settings,
    trace: Trace,
    onSend: () => void,
  ): Promise<string> {
    const result = this.#turn.then(() => this.#run(statements, settings, trace, onSend))
    this.#turn = result.catch(() => {}).then(() => this.#closing)
    return trace.race(result)
  }

  /** For a step that failed before it was sent. */
  skip(statements: readonly Located[]): void {
    this.#turn = this.#turn.then(() => this.#abandon(undefined, statements))
  }

  /** Gives an error if a transaction was open. */
  async close(): Promise<OnwireError | undefined> {
    await this.#turn
    this.#drop()
    await this.#closing
    return this.#begunAt && leftOpen(this.#begunAt)
  }

  get #inTransaction(): boolean {
    return this.#database?.isAlive === true && this.#database.inTransaction
  }

  #drop(): void {
    this.#closing = this.#database?.close().catch(() => {}) ?? this.#closing
    this.#database = undefined
  }

  async #connect(settings: Settings, trace: Trace): Promise<Database> {
    const attempt = async (): Promise<Database> => {
      this.#drop()
      const database = await this.#address.create()
      this.#database = database
      await connecting(trace, settings, database.connect(trace))
      return database
    }
    trace.enter('connect')
    const database = await reconnecting(attempt, trace).catch((error: unknown) => {
      this.#drop()
      throw connectionFailure(error, this.#address.url)
    })
    if (this.#wasLost) {
      const message = 'this is a new connection: the earlier one was closed'
      trace.note({ level: 'warning', code: 'sql-reconnected', message })
      this.#wasLost = false
    }
    return database
  }

  async #run(
    statements: readonly BoundStatement[],
    settings: Settings,
    trace: Trace,
    onSend: () => void,
  ): Promise<string> {
    let [body, done, hasSent] = ['{"rows":[],"rowCount":0}', 0, false]
    try {
      if (trace.failure) throw trace.failure.error
      if (this.#database?.isAlive === false) this.#lose()
      for (const statement of statements) {
        if (this.#admits(statement)) {
          const reused = this.#database !== undefined
          const database = this.#database ?? (await this.#connect(settings, trace))
          if (!hasSent) {
            trace.emit({ type: 'connection', connection: { remote: this.#address.url, local: null, reused } })
            trace.enter('send')
            onSend()
            trace.enter('wait')
            trace.watch(() => this.#database?.moved?.() ?? false)
            hasSent = true
          }
          body = await this.#execute(database, statement, valueOrDefault(settings, 'maxRows'), trace)
          this.#follow(statement, statements, done)
        }
        done++
      }
      return body
    } catch (error) {
      await this.#abandon(statements[done], statements.slice(done + 1))
      throw error
    }
  }

  /** Throws if what the statement relies on is gone. False for the rollback of a transaction that is. */
  #admits({ effect, place }: Located): boolean {
    if (this.#begunAt && !this.#inTransaction) {
      if (effect !== 'rollback' && effect !== 'begin') throw lostTransaction(this.#begunAt, place)
      this.#begunAt = undefined
      if (effect === 'rollback') return false
    }
    if (this.#wasLost && this.#setUpAt) throw lostSettings(this.#setUpAt, place)
    return true
  }

  async #execute(
    database: Database,
    statement: BoundStatement,
    maxRows: number,
    trace: Trace,
  ): Promise<string> {
    const { rows, sink } = collector(maxRows, trace)
    try {
      const changed = await trace.race(database.run(statement.text, statement.values, sink))
      trace.touch()
      return `{"rows":[${rows.join()}],"rowCount":${rows.length || changed}}`
    } catch (error) {
      const { isAlive } = database
      // A statement that we gave up on may still be running.
      if (error instanceof OnwireError || !isAlive) this.#lose()
      throw statementFailure(error, statement, isAlive)
    }
  }

  /** Notes what the statement at `index` did to the connection. */
  #follow({ effect, place }: Located, statements: readonly Located[], index: number): void {
    if (effect === 'setting') this.#setUpAt ??= place
    if (this.#begunAt && !this.#inTransaction && this.#address.commitsImplicitly && !isEnd(effect)) {
      // A dump has CREATE TABLE between its own begin and commit, and loses nothing by it.
      const end = statements.find((each, at) => at > index && isEnd(each.effect))
      if (end?.effect !== 'commit') throw committedEarly(place)
    }
    this.#begunAt = this.#inTransaction ? (this.#begunAt ?? place) : undefined
  }

  /** Later steps were written for what a failed step would have left. So its end of a transaction becomes a rollback. */
  async #abandon(failed: Located | undefined, skipped: readonly Located[]): Promise<void> {
    const statements = failed ? [failed, ...skipped] : skipped
    if (this.#inTransaction && skipped.some(({ effect }) => isEnd(effect))) {
      await withinClosingTime(this.#database?.run('rollback', [], () => {}) ?? Promise.resolve())
      if (this.#inTransaction) this.#lose()
    }
    let begunAt = this.#begunAt
    for (const { effect, place } of statements)
      begunAt = effect === 'begin' ? (begunAt ?? place) : isEnd(effect) ? undefined : begunAt
    this.#begunAt = begunAt ?? (this.#inTransaction ? this.#begunAt : undefined)
  }

  #lose(): void {
    this.#drop()
    this.#wasLost = true
  }
}
