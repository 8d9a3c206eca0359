import pg from 'pg'
import type { TypedText } from '../../collection/variables/typed.ts'
import { OnwireError, systemCode } from '../../core/errors.ts'
import type { Json } from '../../core/json.ts'
import { Trace } from '../../core/trace.ts'
import { Channel, noTls } from './channel.ts'
import {
  closingMs,
  type Database,
  embedded,
  literalOf,
  numberOf,
  type RowSink,
  withinClosingTime,
} from './database.ts'
import { type DatabaseServer, needsTls } from './server.ts'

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

function getTypeParser(type: number): Reader {
  const [scalar, , read = String] = types.find(([one, many]) => type === one || type === many) ?? []
  if (scalar === undefined || scalar === type) return read
  const split = pg.types.getTypeParser(textArray as number)
  const each = (item: Json): Json =>
    Array.isArray(item) ? item.map(each) : item === null ? null : read(String(item))
  return (text) => each(split(text))
}

const sslRequest = Buffer.from('0000000804d2162f', 'hex')
/** No line of pg_hba.conf admits this kind of connection. */
const notAdmitted = '28000'

/** What holds of a server that `target_session_attrs` accepts. */
const sessionTests: Record<string, string> = {
  'read-write': "current_setting('transaction_read_only') = 'off'",
  'read-only': "current_setting('transaction_read_only') = 'on'",
  primary: 'not pg_is_in_recovery()',
  standby: 'pg_is_in_recovery()',
}

const unmet = (option: string): OnwireError =>
  new OnwireError('connect-failed', `the database does not meet ${option}`, {
    hint: 'check the server, or change that option',
  })

export class Postgres implements Database {
  isAlive = true
  readonly #server: DatabaseServer
  readonly #channels: Channel[] = []
  #client: pg.Client | undefined
  #isBusy = false

  constructor(server: DatabaseServer) {
    this.#server = server
  }

  moved(): boolean {
    return this.#channels.at(-1)?.moved() ?? false
  }

  get inTransaction(): boolean {
    return /[TE]/.test(this.#client?.getTransactionStatus() ?? '')
  }

  async connect(trace: Trace): Promise<void> {
    const client = await this.#open(trace)
    this.#client = client.on('error', () => {
      this.isAlive = false
    })
    const wanted = this.#server.options.target_session_attrs ?? ''
    const test = sessionTests[wanted]
    if (test && !(await client.query(`select ${test} as met`)).rows[0].met)
      throw unmet(`target_session_attrs=${wanted}`)
  }

  run(text: string, given: readonly TypedText[], sink: RowSink): Promise<number> {
    const client = this.#client as pg.Client
    this.#isBusy = true
    return new Promise((resolve, reject) => {
      this.#channels.at(-1)?.limitResult(reject)
      // The server reads text as whatever type the statement needs.
      const values = given.map((value) => (literalOf(value) === null ? null : value.text))
      const config: pg.QueryArrayConfig = { text, values, rowMode: 'array' }
      const query = new pg.Query<Json[]>(config)
      query.on('row', (row, result) => {
        try {
          sink(row.map((value, index) => [result?.fields[index]?.name ?? '', value]))
        } catch (error) {
          reject(error)
        }
      })
      query.on('error', async (error) => {
        this.#isBusy = false
        if (Reflect.get(error, 'severity') === 'FATAL') this.isAlive = false
        // The state of the transaction comes after the error.
        else await client.query('').catch(() => {})
        reject(error)
      })
      query.on('end', ({ rowCount, command }) => {
        this.#isBusy = false
        if (command === 'ROLLBACK' && /^(commit|end|prepare)\b/i.test(text))
          reject(new Error('the transaction was rolled back, because a statement in it had failed'))
        else resolve(rowCount ?? 0)
      })
      client.query(query)
    })
  }

  async close(): Promise<void> {
    const client = this.#client
    const end = async (): Promise<void> => {
      // The server does not notice a closed socket until the statement is done.
      if (client && this.#isBusy && this.isAlive) {
        const other = await this.#open(new Trace(() => {}, 0, closingMs))
        await other
          .query('select pg_cancel_backend($1)', [Reflect.get(client, 'processID')])
          .finally(() => other.end())
      }
      await client?.end()
    }
    await withinClosingTime(end())
    for (const channel of this.#channels) channel.destroy()
  }

  /** As in libpq, `allow` and `prefer` try the other way if the server does not admit the first. */
  async #open(trace: Trace): Promise<pg.Client> {
    const { tlsMode } = this.#server
    return this.#attempt(tlsMode !== 'disable' && tlsMode !== 'allow', trace).catch((error: unknown) => {
      const triedTls = this.#channels.at(-1)?.tls !== undefined
      const isRefusal = systemCode(error) === notAdmitted && (triedTls || tlsMode === 'allow')
      const mayRetry = tlsMode === 'allow' || tlsMode === 'prefer'
      if (
        !mayRetry ||
        !(isRefusal || /^(handshake-failed|client-certificate|ERR_SSL_)/.test(systemCode(error)))
      )
        throw error
      return this.#attempt(tlsMode === 'allow', trace).catch(() => Promise.reject(error))
    })
  }

  async #attempt(asksForTls: boolean, trace: Trace): Promise<pg.Client> {
    const { tlsMode, user, password, options } = this.#server
    const channel = await Channel.open(this.#server, trace)
    this.#channels.push(channel)
    if (asksForTls) {
      // Anything after the one byte would be clear text that poses as a part of the session.
      const answer = String(await channel.ask(sslRequest))
      if (answer === 'S') await channel.startTls(trace)
      else if (answer !== 'N') throw new Error('it does not answer as PostgreSQL does')
      else if (needsTls(tlsMode)) throw noTls()
    }
    const client = new pg.Client({
      stream: () => channel,
      ssl: false,
      user,
      password: () => password ?? Promise.reject(new Error('it asks for a password, and there is none')),
      database: options.dbname || user,
      options: options.options,
      application_name: options.application_name || options.fallback_application_name || 'onwire',
      enableChannelBinding: channel.tls !== undefined && options.channel_binding !== 'disable',
      types: { getTypeParser } as pg.CustomTypesConfig,
    }).on('error', () => {})
    const binding = options.channel_binding === 'require' ? unmet('channel_binding=require') : undefined
    let isBound = false
    if (binding) {
      // The driver would answer a weaker request for the password.
      const refuse = (): void => void channel.destroy(binding)
      client.connection
        .on('authenticationCleartextPassword', refuse)
        .on('authenticationMD5Password', refuse)
        .on('authenticationSASL', ({ mechanisms }) =>
          channel.tls && mechanisms.includes('SCRAM-SHA-256-PLUS') ? undefined : refuse(),
        )
        .on('authenticationSASLFinal', () => {
          isBound = true
        })
    }
    await client.connect()
    if (binding && !isBound) throw binding
    return client
  }
}
