// SQLite's drivers are synchronous, and only a process of their own lets a timeout stop a statement.
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import type { FileContext } from '../../collection/files.ts'
import { compareNumbers } from '../../collection/query/json-value.ts'
import type { TypedText } from '../../collection/variables/typed.ts'
import { OwnedChild } from '../../core/child.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Environment, Files } from '../../core/host.ts'
import type { Json } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import {
  closingMs,
  type Database,
  integerOf,
  literalOf,
  numberOf,
  type RowSink,
  resultTooLarge,
} from './database.ts'

type Value = string | number | bigint | Uint8Array | null

/** A statement's rows come in several of these. The last has `end`. */
interface Answer {
  rows: [string, Value][][]
  end?: { changed?: number; inTransaction?: boolean; error?: string; reason?: 'no-driver' | 'too-large' }
}

const inMemory = ':memory:'

/** better-sqlite3 is looked for beside onwire, and never from a collection's folder: it is code. */
const program = `
let db, isBuiltin
const send = (answer) => new Promise((resolve) => process.send(answer, resolve))
const failure = (reason, message) => Object.assign(new Error(message), { reason })
function open({ from, path }) {
  const builtin = process.getBuiltinModule('node:sqlite')
  isBuiltin = builtin?.StatementSync.prototype.iterate !== undefined
  let Database = builtin?.DatabaseSync
  try {
    if (!isBuiltin) Database = require('node:module').createRequire(from)('better-sqlite3')
    new Database(':memory:').close()
  } catch (error) {
    throw failure('no-driver', error.message.split('\\n')[0])
  }
  db = new Database(path)
  db.exec('pragma foreign_keys = on; pragma busy_timeout = 5000')
}
function* rowsOf(sql, values = []) {
  const statement = db.prepare(sql)
  if (!isBuiltin && !statement.reader) return void statement.run(...values)
  const names = !isBuiltin || statement.setReturnArrays ? statement.columns().map(({ name }) => name) : undefined
  if (isBuiltin) statement.setReadBigInts(true), statement.setReturnArrays?.(true)
  else statement.safeIntegers().raw()
  for (const row of statement.iterate(...values))
    yield names ? row.map((value, index) => [names[index], value]) : Object.entries(row)
}
const counts = () => db.prepare('select total_changes() as total, changes() as last').get()
function inTransaction() {
  try {
    return db.inTransaction ?? db.isTransaction ?? Boolean(db.exec('begin; rollback'))
  } catch {
    return true
  }
}
process.on('message', async ({ file, sql, values, mostBytes }) => {
  let rows = [], size = 0, sentAt = Date.now(), end
  try {
    if (file) open(file)
    const before = counts()
    for (const row of rowsOf(sql, values)) {
      for (const [, value] of row) size += 8 + (value?.length ?? 0)
      if (size > mostBytes) throw failure('too-large')
      rows.push(row)
      if (size < 65536 && Date.now() - sentAt < 50) continue
      await send({ rows })
      rows = [], size = 0, sentAt = Date.now()
    }
    const after = counts()
    end = { changed: after.total === before.total ? 0 : after.last }
  } catch ({ message, reason }) {
    end = { error: message, reason }
  }
  send({ rows, end: { ...end, inTransaction: db && inTransaction() } })
})
process.on('disconnect', () => {
  db?.close()
  process.exit()
})
`

/** SQLite compares text with a number as unequal, so text with no type that is exactly a number is bound as one. */
function bound(value: TypedText): Value {
  const { text, type } = value
  const literal = literalOf(value)
  if (literal !== undefined) return literal === null ? null : BigInt(literal)
  if (type === 'string') return text
  const number = String(Number(text))
  const isExact =
    type === 'json' ? compareNumbers(number, text) === 0 : /^-?\d+\.\d+$/.test(text) && number === text
  return integerOf(text) ?? (isExact ? Number(text) : text)
}

function cellOf(value: Value): Json {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex')
  return typeof value === 'bigint' || typeof value === 'number' ? numberOf(String(value)) : value
}

/** `sqlite:PATH`, `sqlite:///ABSOLUTE` or `sqlite::memory:`, and `?mode=rwc` to make a file that is missing. */
export function sqliteFile(
  url: string,
  { folder, files }: FileContext,
): { path: string; mayCreate: boolean } {
  const [, written = '', query] = /^sqlite:(?:\/\/)?([^?]*)(?:\?(.*))?$/is.exec(url) ?? []
  if (written === '' || (query !== undefined && query !== 'mode=rwc'))
    throw new OnwireError('bad-input', 'this is not a SQLite URL that onwire knows', {
      hint: 'write sqlite:FILE, sqlite:FILE?mode=rwc to create it, or sqlite::memory:',
    })
  const path = written === inMemory ? written : resolve(folder, written)
  if (path !== inMemory) files?.confine?.(path)
  return { path, mayCreate: query !== undefined }
}

const namesFile = /^(attach\b|vacuum\b.*into)/is
const plainlyNamed =
  /^(?:attach(?:\s+database)?|vacuum(?:\s+\w+)?\s+into)\s*(?:'((?:[^']|'')*)'|\?)\s*(?:as\b|$)/i

/** ATTACH and VACUUM INTO open a file too, from the current folder. */
export function confineStatement(
  { text, values }: { text: string; values: readonly TypedText[] },
  files: Files,
): void {
  if (!namesFile.test(text)) return
  const found = plainlyNamed.exec(text)
  const name = found && (found[1]?.replaceAll("''", "'") ?? values[0]?.text)
  if (typeof name !== 'string' || /^file:|\0/.test(name))
    throw new OnwireError('bad-input', 'onwire cannot tell which file this statement opens', {
      hint: 'write a plain path in single quotes, or a {{variable}}',
    })
  if (name !== inMemory && name !== '') files.confine?.(resolve(name))
}

function failureOf({ error, reason }: NonNullable<Answer['end']>): Error {
  if (reason === 'too-large') return resultTooLarge()
  if (reason !== 'no-driver') return new Error(error)
  return new OnwireError('usage', 'SQLite needs Node 22.13 or later, or the package better-sqlite3', {
    evidence: [`Loading the package failed: ${error}`],
    hint: 'run npm install -g better-sqlite3@12, or without -g if onwire is installed in a project',
  })
}

export class Sqlite implements Database {
  isAlive = true
  inTransaction = false
  readonly #path: string
  readonly #owned: OwnedChild
  #waiting: ((answer: Answer) => void) | undefined

  constructor({ path, mayCreate }: ReturnType<typeof sqliteFile>, env: Environment) {
    if (path !== inMemory && !mayCreate && !existsSync(path))
      throw new OnwireError('bad-input', `there is no database at ${path}`, {
        hint: 'to create it, end the URL with ?mode=rwc',
      })
    this.#path = path
    this.#owned = new OwnedChild(process.execPath, ['--input-type=commonjs', '--eval', program], {
      // In an editor, execPath may be Electron.
      env: { ...env, NODE_OPTIONS: undefined, ELECTRON_RUN_AS_NODE: '1' },
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
    })
    const lost = (): void => {
      this.isAlive = false
      this.#waiting?.({ rows: [], end: { error: 'the process that runs SQLite has ended' } })
    }
    this.#owned.process
      .on('message', (answer: Answer) => this.#waiting?.(answer))
      .on('exit', lost)
      .on('error', lost)
  }

  async connect(): Promise<void> {
    const file = { from: import.meta.url, path: this.#path }
    await this.#ask({ file, sql: 'select count(*) from sqlite_master' }, () => {})
  }

  run(sql: string, values: readonly TypedText[], sink: RowSink): Promise<number> {
    return this.#ask({ sql, values: values.map(bound) }, sink)
  }

  async close(): Promise<void> {
    const isBusy = this.#waiting !== undefined
    if (this.#owned.process.connected) this.#owned.process.disconnect()
    await this.#owned.stop(isBusy ? 0 : closingMs)
  }

  #ask(message: object, sink: RowSink): Promise<number> {
    return new Promise((resolve, reject) => {
      this.#waiting = ({ rows, end }) => {
        if (end) [this.#waiting, this.inTransaction] = [undefined, end.inTransaction === true]
        try {
          for (const row of rows) sink(row.map(([name, value]) => [name, cellOf(value)]))
          if (end?.error !== undefined) reject(failureOf(end))
          else if (end) resolve(end.changed ?? 0)
        } catch (error) {
          reject(error)
        }
      }
      this.#owned.process.send({ ...message, mostBytes: limits.checkedBodyBytes })
    })
  }
}
