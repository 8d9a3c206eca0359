// SQLite's drivers are synchronous, and only a process of their own lets a timeout stop a statement.
import { existsSync, rmSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { resolve } from 'node:path'
import { OwnedChild } from '../../core/child.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Environment } from '../../core/host.ts'
import type { Json } from '../../core/json.ts'
import { closingMs, type Database, findDriver, numberOf, type RowSink } from './database.ts'

type Value = string | number | bigint | Uint8Array | null
type Answer = { rows: Record<string, Value>[]; changed: number; error?: undefined } | { error: string }

const builtin = 'node:sqlite'
const inMemory = ':memory:'

/** It reads one row more than `most`, by which the other side knows that there are too many. */
const program = `
let db, isBuiltin
function rowsOf(sql, values = [], most = 1) {
  const statement = db.prepare(sql)
  const rows = []
  try {
    if (isBuiltin) statement.setReadBigInts(true)
    for (const row of isBuiltin ? statement.iterate(...values) : statement.iterate(values))
      if (rows.push(row) > most) break
  } finally {
    try { statement.finalize?.() } catch {}
  }
  return rows
}
const counts = () => rowsOf('select total_changes() as total, changes() as last')[0]
process.on('message', ({ driver, path, sql, values, most }) => {
  try {
    if (driver) {
      const { DatabaseSync, Database = DatabaseSync } = require(driver)
      isBuiltin = DatabaseSync !== undefined
      db = new Database(path)
      db.exec('pragma foreign_keys = on; pragma busy_timeout = ' + (isBuiltin ? 5000 : 0))
    }
    const before = counts()
    const rows = rowsOf(sql, values, most)
    const after = counts()
    process.send({ rows, changed: after.total === before.total ? 0 : Number(after.last) })
  } catch (error) {
    process.send({ error: error.message })
  }
})
process.on('disconnect', () => db?.close())
`

/** SQLite compares text with a number as unequal, so text that is exactly a number's own is bound as one. */
function bound(text: string): Value {
  if (/^(0|-?[1-9]\d{0,18})$/.test(text))
    return BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? BigInt(text) : text
  return /^-?\d+\.\d+$/.test(text) && text.length <= 16 && String(Number(text)) === text ? Number(text) : text
}

function cellOf(value: Value): Json {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex')
  return typeof value === 'bigint' || typeof value === 'number' ? numberOf(String(value)) : value
}

/** `sqlite:PATH`, `sqlite:///ABSOLUTE` or `sqlite::memory:`, and `?mode=rwc` to make a file that is missing. */
export function sqliteFile(url: string, folder: string): { path: string; mayCreate: boolean } {
  const [, written = '', query] = /^sqlite:(?:\/\/)?([^?]*)(?:\?(.*))?$/is.exec(url) ?? []
  if (written === '' || (query !== undefined && query !== 'mode=rwc'))
    throw new OnwireError('bad-input', 'this is not a SQLite URL that onwire knows', {
      hint: 'write sqlite:FILE, sqlite:FILE?mode=rwc to create it, or sqlite::memory:',
    })
  return { path: written === inMemory ? written : resolve(folder, written), mayCreate: query !== undefined }
}

export class Sqlite implements Database {
  isAlive = true
  readonly #path: string
  readonly #driver: string
  readonly #owned: OwnedChild
  #waiting: ((answer: Answer) => void) | undefined

  constructor(
    { path, mayCreate }: ReturnType<typeof sqliteFile>,
    folders: readonly string[],
    env: Environment,
  ) {
    if (path !== inMemory && !mayCreate && !existsSync(path))
      throw new OnwireError('bad-input', `there is no database at ${path}`, {
        hint: 'to create it, end the URL with ?mode=rwc',
      })
    this.#path = path
    this.#driver = isBuiltin(builtin) ? builtin : findDriver('node-sqlite3-wasm', folders)
    this.#owned = new OwnedChild(process.execPath, ['--input-type=commonjs', '--eval', program], {
      // In an editor, execPath may be Electron.
      env: { ...env, NODE_OPTIONS: undefined, ELECTRON_RUN_AS_NODE: '1' },
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
    })
    const lost = (): void => {
      this.isAlive = false
      this.#waiting?.({ error: 'the process that runs SQLite has ended' })
    }
    this.#owned.process
      .on('message', (answer: Answer) => this.#waiting?.(answer))
      .on('exit', lost)
      .on('error', lost)
  }

  async connect(): Promise<void> {
    const sql = 'select count(*) from sqlite_master'
    await this.#ask({ driver: this.#driver, path: this.#path, sql }).catch((cause: Error) => {
      const mayBeWal = this.#driver !== builtin && /unable to open|locked/.test(cause.message)
      throw new OnwireError('connect-failed', `cannot open ${this.#path}: ${cause.message}`, {
        hint: mayBeWal
          ? 'a database in WAL mode needs Node 22.13 or later, which has SQLite built in'
          : undefined,
      })
    })
  }

  async run(sql: string, values: readonly string[], sink: RowSink, most: number): Promise<number> {
    const { rows, changed } = await this.#ask({ sql, values: values.map(bound), most })
    for (const row of rows) sink(Object.entries(row).map(([name, value]) => [name, cellOf(value)]))
    return changed
  }

  async close(): Promise<void> {
    const isBusy = this.#waiting !== undefined
    if (this.#owned.process.connected) this.#owned.process.disconnect()
    await this.#owned.stop(isBusy ? 0 : closingMs)
    // This driver's lock is a folder, which a process that is killed leaves behind.
    if (isBusy && this.#driver !== builtin && this.#path !== inMemory)
      rmSync(`${this.#path}.lock`, { recursive: true, force: true })
  }

  async #ask(message: object): Promise<Answer & { error?: undefined }> {
    const answer = await new Promise<Answer>((settle) => {
      this.#waiting = settle
      this.#owned.process.send(message)
    })
    this.#waiting = undefined
    if (answer.error !== undefined) throw new Error(answer.error)
    return answer
  }
}
