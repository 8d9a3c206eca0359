// MySQL and MariaDB.
import mysql from 'mysql2'
import type { TypedText } from '../../collection/variables/typed.ts'
import type { Json } from '../../core/json.ts'
import { Trace } from '../../core/trace.ts'
import { Channel, noTls } from './channel.ts'
import {
  closingMs,
  type Database,
  embedded,
  integerOf,
  literalOf,
  numberOf,
  type RowSink,
  withinClosingTime,
} from './database.ts'
import { type DatabaseServer, needsTls } from './server.ts'

/** Column types, as the protocol numbers them. */
const [decimal, float, bigint, json, newDecimal] = [0, 4, 8, 245, 246]

const connectionKilled = 1927
/** A capability of the server, and a flag of its status. */
const [offersTls, inTransaction] = [0x800, 1]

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

/** The server reads text as a double where it needs a number, so 'true' is 0 and long numbers are rounded. */
function bound(value: TypedText): string | boolean | null | mysql.TypedParameterValue {
  const { text, type } = value
  const literal = literalOf(value)
  if (literal !== undefined) return literal
  if (type !== 'json' || !/^-?\d/.test(text)) return text
  const { BIGINT, DECIMAL, DOUBLE } = mysql.TypedParameter
  return integerOf(text) !== undefined ? BIGINT(text) : /e/i.test(text) ? DOUBLE(Number(text)) : DECIMAL(text)
}

export class MySql implements Database {
  isAlive = true
  readonly #server: DatabaseServer
  readonly #channels: Channel[] = []
  #connection: mysql.Connection | undefined
  #isBusy = false
  #onLoss: (error: unknown) => void = () => {}

  constructor(server: DatabaseServer) {
    this.#server = server
  }

  moved(): boolean {
    return this.#channels.at(-1)?.moved() ?? false
  }

  get inTransaction(): boolean {
    return Boolean(this.#connection && Reflect.get(this.#connection, 'serverStatus') & inTransaction)
  }

  async connect(trace: Trace): Promise<void> {
    this.#connection = (await this.#open(trace)).on('error', (error) => {
      this.isAlive = false
      this.#onLoss(error)
    })
  }

  run(sql: string, values: readonly TypedText[], sink: RowSink): Promise<number> {
    const connection = this.#connection as mysql.Connection
    this.#isBusy = true
    return new Promise((resolve, reject) => {
      this.#onLoss = reject
      this.#channels.at(-1)?.limitResult(reject)
      let fields: mysql.FieldPacket[] = []
      let changed = 0
      let hasFailed = false
      // `query` would paste the values in. It serves when there are none, since not every statement can be prepared.
      const query = values.length > 0 ? connection.execute(sql, values.map(bound)) : connection.query(sql)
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
        hasFailed = true
        if (error.fatal || error.errno === connectionKilled) this.isAlive = false
        // An error does not tell the server's status, and one such as a deadlock ends the transaction.
        if (this.isAlive) connection.query('do 0', () => reject(error))
        else reject(error)
      })
      query.on('end', () => {
        this.#isBusy = false
        if (!hasFailed) resolve(changed)
      })
    })
  }

  async close(): Promise<void> {
    const connection = this.#connection
    const end = async (): Promise<unknown> => {
      if (!connection || !this.isAlive) return undefined
      if (!this.#isBusy) return new Promise((resolve) => connection.end(resolve))
      // The server does not notice a closed socket until the statement is done.
      const other = await this.#open(new Trace(() => {}, 0, closingMs))
      return new Promise((resolve) => other.query(`KILL ${Number(connection.threadId)}`, resolve))
    }
    await withinClosingTime(end())
    for (const channel of this.#channels) channel.destroy()
  }

  async #open(trace: Trace): Promise<mysql.Connection> {
    const { endpoint, tlsMode, user, password, options } = this.#server
    const channel = await Channel.open(this.#server, trace)
    this.#channels.push(channel)
    const connection = mysql.createConnection({
      stream: channel,
      // Over a socket, as over TLS, the driver needs no key to send a password.
      socketPath: endpoint.unixSocket,
      allowPublicKeyRetrieval: options.getsKey !== undefined,
      user,
      password,
      database: options.dbname,
      rowsAsArray: true,
      supportBigNumbers: true,
      bigNumberStrings: true,
      dateStrings: true,
      jsonStrings: true,
      connectTimeout: 0,
    })
    return new Promise((resolve, reject) => {
      // The driver asks after the server's greeting, which says whether there is TLS to prefer.
      const usesTls = (): boolean =>
        needsTls(tlsMode) ||
        (tlsMode !== 'disable' && Boolean(Reflect.get(connection, 'serverCapabilityFlags') & offersTls))
      Object.defineProperty(connection.config, 'ssl', { get: usesTls })
      Object.assign(connection, {
        startTLS: (done: () => void) => channel.startTls(trace).then(done).catch(reject),
      })
      const fail = (error: mysql.QueryError): void =>
        reject(error.code === 'HANDSHAKE_NO_SSL_SUPPORT' ? noTls() : error)
      connection.on('error', fail).connect((error) => (error ? fail(error) : resolve(connection)))
    })
  }
}
