// A SQL step. Each database has one connection for the run, so a transaction can span steps.
import { callRequest, traceCall } from '../../client/engine/call.ts'
import type { Route } from '../../client/engine/job.ts'
import { includedPath } from '../../collection/files.ts'
import { readInclude } from '../../collection/request/body.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import type { PreparedStep, StepDriver, StepInput } from '../../collection/steps/driver.ts'
import { localRoute, localSettings } from '../../collection/steps/local.ts'
import type { Expand } from '../../collection/syntax/document.ts'
import { syntaxError, withPlace } from '../../collection/syntax/lines.ts'
import { atPlace } from '../../collection/syntax/setting-directives.ts'
import type { TypedText } from '../../collection/variables/typed.ts'
import type { OnwireError } from '../../core/errors.ts'
import type { Field } from '../../core/fields.ts'
import { headBytes } from '../../wire/message/request.ts'
import { percentDecode } from '../../wire/message/url.ts'
import type { Database } from './database.ts'
import { serverAt, tlsKeys } from './server.ts'
import { type BoundStatement, SqlSession } from './session.ts'
import { confineStatement, Sqlite, sqliteFile } from './sqlite.ts'
import {
  dialectOf,
  noStatement,
  parseSql,
  type SqlDialect,
  type SqlText,
  type Statement,
  unknownDatabase,
} from './syntax.ts'
import { passwordsIn, withoutPassword } from './url.ts'

async function textsOf({ step: { entry, collection }, expand }: StepInput): Promise<SqlText[]> {
  const texts: SqlText[] = []
  for (const part of entry.body) {
    if (part.kind === 'line') texts.push(part.line)
    else {
      const path = includedPath(await expand(part.path, 'path'), collection)
      texts.push({
        ...(await withPlace(part.path.place, () => readInclude(part, path, collection.files))),
        isLiteral: !part.expand,
      })
    }
  }
  return texts
}

async function bind(
  { references, ...statement }: Statement,
  dialect: SqlDialect,
  expand: Expand,
): Promise<BoundStatement> {
  const values: TypedText[] = []
  for (const { source, place, isCast } of references) {
    const value: TypedText = { text: '' }
    value.text = await expand({ text: source, place }, 'text', (type) => Object.assign(value, { type }))
    // MySQL takes the word for 0, and so would match the false rows. As a boolean, it would match any other word.
    if (dialect !== 'postgres' && !value.type && !isCast && /^(true|false)$/i.test(value.text))
      throw syntaxError(
        `${source} is ${value.text}, and did not come from JSON, so it may be a boolean or a word`,
        place,
        `give it 1 or 0 for a boolean, or write cast(${source} as char) for the word`,
      )
    values.push(value)
  }
  return { ...statement, values }
}

interface Target {
  /** The same for the steps that share a connection. */
  key: string
  route: Route
  /** The step's directives for TLS, as text to compare. */
  tls: string
  create(): Promise<Database>
}

export class SqlSteps implements StepDriver {
  readonly #runContext: RunContext
  readonly #sessions = new Map<string, { session: SqlSession; tls: string }>()

  constructor(runContext: RunContext) {
    this.#runContext = runContext
  }

  async prepare(input: StepInput): Promise<PreparedStep> {
    const { step, expand, lane } = input
    const { engine, dryRun } = this.#runContext
    const { url: written } = step.entry
    const url = (await expand(written, dialectOf(written.text) === 'sqlite' ? 'path' : 'url')).trim()
    for (const password of passwordsIn(url))
      for (const form of [password, percentDecode(password)]) engine.redactor.add(form)
    // A dry run has no value for a URL that another request gives.
    const isUnknown = dryRun !== undefined && /<[^<>]+>|\{\{/.test(url)
    const dialect = dialectOf(url) ?? (isUnknown ? 'postgres' : undefined)
    if (!dialect) throw unknownDatabase(written.place)
    const parsed = parseSql(await textsOf(input), dialect)
    if (parsed.length === 0) throw noStatement(written.place)
    const { key, route, tls, create } = await withPlace(written.place, () =>
      this.#target(isUnknown ? 'postgres://localhost' : url, input),
    )
    const shown = withoutPassword(url)
    const known = this.#sessions.get(`${lane} ${key}`) ?? {
      session: new SqlSession({ url: shown, create, commitsImplicitly: dialect === 'mysql' }),
      tls,
    }
    if (!dryRun) this.#sessions.set(`${lane} ${key}`, known)
    const { session } = known
    const statements: BoundStatement[] = []
    try {
      if (tls !== '' && tls !== known.tls)
        throw syntaxError(
          'an earlier step connected to this database with other directives for TLS',
          written.place,
          'put them on the first step',
        )
      for (const statement of parsed) statements.push(await bind(statement, dialect, expand))
      for (const each of dialect === 'sqlite' ? statements : [])
        atPlace(each.place, () => confineStatement(each, step.collection.files))
    } catch (error) {
      session.skip(parsed)
      throw error
    }
    const fields = statements
      .flatMap(({ values }) => values)
      .map(
        ({ text, type }, index): Field => [
          `Parameter-${index + 1}`,
          type === 'json' ? text : JSON.stringify(text),
        ],
      )
    const sql = statements.map(({ text }) => text).join(';\n')
    const request = callRequest('SQL', shown, fields, sql)
    const send: PreparedStep['send'] = async (listener, signal) => {
      const { settings } = route
      await traceCall({ protocol: 'SQL', url: shown, request, settings, listener, signal }, (trace) =>
        session.run(statements, settings, trace, () => {
          trace.emit({ type: 'sent', part: 'head', bytes: headBytes(request) })
          trace.emit({ type: 'sent', part: 'body', bytes: Buffer.from(`${sql}\n`) })
        }),
      )
      return []
    }
    return { plan: { ...route, requests: [request] }, notes: [], send }
  }

  async close(): Promise<OnwireError | undefined> {
    return (await Promise.all([...this.#sessions.values()].map(({ session }) => session.close()))).find(
      Boolean,
    )
  }

  async #target(url: string, input: StepInput): Promise<Target> {
    const { engine } = this.#runContext
    const { collection } = input.step
    const dialect = dialectOf(url)
    if (dialect === 'sqlite') {
      const file = sqliteFile(url, collection)
      const route = await localRoute(engine, await localSettings(input, 'a database'))
      return { key: file.path, route, tls: '', create: async () => new Sqlite(file, engine.host.env) }
    }
    const directives = await localSettings(input, 'a database', tlsKeys)
    const server = await serverAt(url, dialect === 'mysql', collection, directives, engine)
    return {
      key: url,
      route: server.route,
      tls: directives
        .filter(({ key }) => tlsKeys.includes(key))
        .map(({ key, value }) => `${key}=${value()}`)
        .sort()
        .join(),
      create: async () =>
        dialect === 'mysql'
          ? new (await import('./mysql.ts')).MySql(server)
          : new (await import('./postgres.ts')).Postgres(server),
    }
  }
}
