// MySQL and MariaDB.
import type * as mysql from 'mysql2'
import type { Json } from '../../core/json.ts'
import { type Database, embedded, loadDriver, numberOf, type RowSink, withinClosingTime } from './database.ts'

/** Column types, as the protocol numbers them. */
const [decimal, float, bigint, json, newDecimal] = [0, 4, 8, 245, 246]

const connectionKilled = 1927

function cellOf(value: unknown, { columnType, extendedFormat }: mysql.FieldPacket): Json {
  if (Buffer.isBuffer(value)) return value.toString('hex')
  // A prepared statement gives a FLOAT widened to a double, in which 0.1 is 0.10000000149.
  if (typeof value === 'number' && columnType === float) return Number(value.toPrecision(7))
  if (typeof value !== 'string') return value as Json
  if (columnType === json || extendedFormat === 'json') return embedded(value)
  return columnType === bigint || columnType === decimal || columnType === newDecimal
    ? numberOf(value)
    : value
}

export class MySql implements Database {
  isAlive = true
  readonly #driver: typeof mysql
  readonly #url: string
  readonly #connection: mysql.Connection
  #isBusy = false
  #onLoss: (error: unknown) => void = () => {}

  constructor(url: string, folders: readonly string[]) {
    this.#driver = loadDriver('mysql2', folders)
    this.#url = url
    this.#connection = this.#newConnection().on('error', (error) => {
      this.isAlive = false
      this.#onLoss(error)
    })
  }

  connect(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#onLoss = reject
      this.#connection.connect((error) => (error ? reject(error) : resolve()))
    })
  }

  run(sql: string, values: readonly string[], sink: RowSink): Promise<number> {
    this.#isBusy = true
    return new Promise((resolve, reject) => {
      this.#onLoss = reject
      let fields: mysql.FieldPacket[] = []
      let changed = 0
      // `query` would paste the values in. It serves when there are none, since not every statement can be prepared.
      const query =
        values.length > 0 ? this.#connection.execute(sql, [...values]) : this.#connection.query(sql)
      query.on('fields', (described: unknown) => {
        fields = (described ?? []) as mysql.FieldPacket[]
      })
      query.on('result', (row: unknown) => {
        try {
          if (!Array.isArray(row)) changed = Number((row as mysql.ResultSetHeader).affectedRows)
          else sink(fields.map((field, index) => [field.name, cellOf(row[index], field)]))
        } catch (error) {
          reject(error)
        }
      })
      query.on('error', (error) => {
        this.#isBusy = false
        if (error.fatal || error.errno === connectionKilled) this.isAlive = false
        reject(error)
      })
      query.on('end', () => {
        this.#isBusy = false
        resolve(changed)
      })
    })
  }

  async close(): Promise<void> {
    const connection = this.#connection
    // The server does not notice a closed socket until the statement is done.
    const other = this.#isBusy && this.isAlive ? this.#newConnection().on('error', () => {}) : undefined
    const ended = new Promise((resolve) =>
      other ? other.query(`KILL ${Number(connection.threadId)}`, resolve) : connection.end(resolve),
    )
    if (this.isAlive && connection.threadId) await withinClosingTime(ended)
    for (const each of [connection, other]) {
      each?.destroy()
      if (each) Reflect.get(each, 'stream')?.destroy()
    }
  }

  #newConnection(): mysql.Connection {
    return this.#driver.createConnection({
      uri: this.#url,
      rowsAsArray: true,
      supportBigNumbers: true,
      bigNumberStrings: true,
      dateStrings: true,
      jsonStrings: true,
      connectTimeout: 2 ** 31 - 1,
    })
  }
}
