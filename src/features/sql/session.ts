// One database, connected on first use and until it is closed. Steps take their turns on it.

import { connecting } from '../../client/engine/call.ts'
import { type Settings, valueOrDefault } from '../../client/settings/table.ts'
import { jsonOf } from '../../collection/query/json-value.ts'
import { type Location, OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import type { Environment } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { MASK } from '../../core/secret.ts'
import type { Trace } from '../../core/trace.ts'
import { formatSize, plural } from '../../core/units.ts'
import type { Database, RowSink } from './database.ts'
import { MySql } from './mysql.ts'
import { Postgres } from './postgres.ts'
import { Sqlite, sqliteFile } from './sqlite.ts'
import type { SqlDialect } from './syntax.ts'

export interface DatabaseAddress {
  dialect: SqlDialect
  url: string
  /** Where a SQLite path starts, and where a driver is looked for. */
  folder: string
  env: Environment
}

export interface BoundStatement {
  text: string
  values: string[]
  place: Location
}

/** Up to the last @, because people leave / ? and # in a password unencoded. */
const login = /^(\w+:\/\/[^:/]*:)(.*)(?=@)/s
const parameter = /([?&]\w*password\d?=)([^&]*)/gi

/** In postgres://postgres:postgres@…, to mask the password wherever it stands would give it away. */
export function passwordsIn(url: string): string[] {
  const shown = withoutPassword(url).split(/[:/@?]+/)
  return [login.exec(url), ...url.matchAll(parameter)]
    .flatMap((found) => found?.[2] || [])
    .filter((password) => !shown.includes(password))
}

export function withoutPassword(url: string): string {
  return url.replace(login, `$1${MASK}`).replace(parameter, `$1${MASK}`)
}

function connectionFailure(error: unknown, url: string): OnwireError {
  if (error instanceof OnwireError) return error
  const cause = error instanceof AggregateError ? error.errors[0] : error
  const code = systemCode(cause)
  if (code === 'ERR_INVALID_URL' || cause instanceof URIError)
    return new OnwireError('bad-input', "the database's URL is not valid", {
      hint: 'percent-encode the password, as {{%password}} does',
    })
  const kind = /^(ENOTFOUND|EAI_)/.test(code) ? 'dns-failed' : 'connect-failed'
  return new OnwireError(kind, `cannot connect to ${withoutPassword(url)}: ${reasonOf(cause)}`, {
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
    const extent = rows.length > maxRows ? plural(maxRows, 'row') : formatSize(limits.checkedBodyBytes)
    excess = new OnwireError('limit-exceeded', `the statement gave more than ${extent}`, {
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

  async close(): Promise<void> {
    await this.#turn
    this.#drop()
    await this.#closing
  }

  #drop(): void {
    this.#closing = this.#database?.close().catch(() => {}) ?? this.#closing
    this.#database = undefined
  }

  async #connect(settings: Settings, trace: Trace): Promise<Database> {
    const { dialect, url, folder, env } = this.#address
    const folders = [folder, process.cwd()]
    trace.enter('connect')
    try {
      const database =
        dialect === 'sqlite'
          ? new Sqlite(sqliteFile(url, folder), folders, env)
          : new (dialect === 'mysql' ? MySql : Postgres)(url, folders)
      this.#database = database
      await connecting(trace, settings, database.connect())
      return database
    } catch (error) {
      this.#drop()
      throw connectionFailure(error, url)
    }
  }

  async #run(
    statements: readonly BoundStatement[],
    settings: Settings,
    trace: Trace,
    onSend: () => void,
  ): Promise<string> {
    if (trace.failure) throw trace.failure.error
    if (this.#database?.isAlive === false) this.#lose()
    const reused = this.#database !== undefined
    const database = this.#database ?? (await this.#connect(settings, trace))
    trace.emit({
      type: 'connection',
      connection: { remote: withoutPassword(this.#address.url), local: null, reused },
    })
    if (this.#wasLost) {
      const message =
        'this is a new connection: any transaction or temporary table of the earlier one is gone'
      trace.note({ level: 'warning', code: 'sql-reconnected', message })
      this.#wasLost = false
    }
    const maxRows = valueOrDefault(settings, 'maxRows')
    trace.enter('send')
    onSend()
    trace.enter('wait')
    let body = ''
    for (const statement of statements) {
      const { rows, sink } = collector(maxRows, trace)
      try {
        const changed = await trace.race(database.run(statement.text, statement.values, sink, maxRows))
        body = `{"rows":[${rows.join()}],"rowCount":${rows.length || changed}}`
        trace.touch()
      } catch (error) {
        // A statement that we gave up on may still be running.
        if (error instanceof OnwireError || !database.isAlive) this.#lose()
        throw statementFailure(error, statement, database.isAlive)
      }
    }
    return body
  }

  #lose(): void {
    this.#drop()
    this.#wasLost = true
  }
}
