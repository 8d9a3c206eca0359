import type pg from 'pg'
import type { Json } from '../../core/json.ts'
import { type Database, embedded, loadDriver, numberOf, type RowSink, withinClosingTime } from './database.ts'

type Reader = (text: string) => Json

const readBoolean: Reader = (text) => text === 't'
const readBytes: Reader = (text) => text.replace(/^\\x/, '')

/** Each type's number in pg_type, that of its array, and how its text is read. Any other type stays text. */
const types: [scalar: number, array: number, read: Reader][] = [
  [16, 1000, readBoolean],
  [17, 1001, readBytes],
  [20, 1016, numberOf],
  [21, 1005, numberOf],
  [23, 1007, numberOf],
  [700, 1021, numberOf],
  [701, 1022, numberOf],
  [1700, 1231, numberOf],
  [114, 199, embedded],
  [3802, 3807, embedded],
  [25, 1009, String],
  [1043, 1015, String],
  [2950, 2951, String],
]
const textArray = 1009

export class Postgres implements Database {
  isAlive = true
  readonly #driver: typeof pg
  readonly #url: string
  readonly #client: pg.Client
  #isBusy = false

  constructor(url: string, folders: readonly string[]) {
    this.#driver = loadDriver('pg', folders)
    this.#url = url
    this.#client = this.#newClient()
    this.#client.on('error', () => {
      this.isAlive = false
    })
  }

  async connect(): Promise<void> {
    await this.#client.connect()
  }

  run(text: string, values: readonly string[], sink: RowSink): Promise<number> {
    this.#isBusy = true
    return new Promise((resolve, reject) => {
      const config: pg.QueryArrayConfig = { text, values: [...values], rowMode: 'array' }
      const query = new this.#driver.Query<Json[]>(config)
      query.on('row', (row, result) => {
        try {
          sink(row.map((value, index) => [result?.fields[index]?.name ?? '', value]))
        } catch (error) {
          reject(error)
        }
      })
      query.on('error', (error) => {
        this.#isBusy = false
        if (Reflect.get(error, 'severity') === 'FATAL') this.isAlive = false
        reject(error)
      })
      query.on('end', ({ rowCount }) => {
        this.#isBusy = false
        resolve(rowCount ?? 0)
      })
      this.#client.query(query)
    })
  }

  async close(): Promise<void> {
    const clients = [this.#client]
    const end = async (): Promise<void> => {
      // The server does not notice a closed socket until the statement is done.
      if (this.#isBusy && this.isAlive) {
        const other = this.#newClient().on('error', () => {})
        clients.push(other)
        await other.connect()
        await other.query('select pg_cancel_backend($1)', [Reflect.get(this.#client, 'processID')])
      }
      await Promise.all(clients.map((client) => client.end()))
    }
    await withinClosingTime(end())
    for (const { connection } of clients) connection.stream.destroy()
  }

  #newClient(): pg.Client {
    const getTypeParser = (type: number): Reader => {
      const [scalar, , read = String] = types.find(([one, many]) => type === one || type === many) ?? []
      if (scalar === undefined || scalar === type) return read
      const split = this.#driver.types.getTypeParser(textArray as number)
      const each = (item: Json): Json =>
        Array.isArray(item) ? item.map(each) : item === null ? null : read(String(item))
      return (text) => each(split(text))
    }
    return new this.#driver.Client({
      connectionString: this.#url,
      fallback_application_name: 'onwire',
      types: { getTypeParser } as pg.CustomTypesConfig,
    })
  }
}
