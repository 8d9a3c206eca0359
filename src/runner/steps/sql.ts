// A SQL step. Each database has one connection for the run, so a transaction can span steps.
import { resolve } from 'node:path'
import type { Field } from '../../core/fields.ts'
import { callRequest, traceCall } from '../../engine/call.ts'
import { includedPath } from '../../httpfile/files.ts'
import { readInclude } from '../../httpfile/request/body.ts'
import { withPlace } from '../../httpfile/syntax/lines.ts'
import { dialectOf, noStatement, parseSql, type SqlText, unknownDatabase } from '../../httpfile/syntax/sql.ts'
import { headBytes } from '../../message/request.ts'
import { percentDecode } from '../../message/url.ts'
import {
  type BoundStatement,
  type DatabaseAddress,
  passwordsIn,
  SqlSession,
  withoutPassword,
} from '../../sql/session.ts'
import { sqliteFile } from '../../sql/sqlite.ts'
import type { RunContext } from '../context.ts'
import type { PreparedStep, StepDriver, StepInput } from './driver.ts'
import { localRoute } from './local.ts'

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

export class SqlSteps implements StepDriver {
  readonly #runContext: RunContext
  readonly #sessions = new Map<string, SqlSession>()

  constructor(runContext: RunContext) {
    this.#runContext = runContext
  }

  async prepare(input: StepInput): Promise<PreparedStep> {
    const { step, expand } = input
    const { engine, dryRun, onPlan } = this.#runContext
    const { url: written } = step.entry
    const url = (await expand(written, dialectOf(written.text) === 'sqlite' ? 'path' : 'url')).trim()
    for (const password of passwordsIn(url))
      for (const form of [password, percentDecode(password)]) engine.redactor.add(form)
    // A dry run has no value for a URL that another request gives.
    const dialect = dialectOf(url) ?? (dryRun && /^(<|\{\{)/.test(url) ? 'postgres' : undefined)
    if (!dialect) throw unknownDatabase(written.place)
    const route = await localRoute(input, engine, 'a database')
    const statements: BoundStatement[] = []
    const fields: Field[] = []
    for (const { text, references, place } of parseSql(await textsOf(input), dialect)) {
      const values: string[] = []
      for (const reference of references) {
        const value = await expand({ text: reference.source, place: reference.place }, 'text')
        fields.push([`Parameter-${fields.length + 1}`, JSON.stringify(value)])
        values.push(value)
      }
      statements.push({ text, values, place })
    }
    if (statements.length === 0) throw noStatement(written.place)
    const [shown, sql] = [withoutPassword(url), statements.map(({ text }) => text).join(';\n')]
    const request = callRequest('SQL', shown, fields, sql)
    const plan = { ...route, requests: [request] }
    onPlan?.(plan)
    const send: PreparedStep['send'] = async (listener, signal) => {
      const session = this.#session({
        dialect,
        url,
        folder: resolve(step.collection.folder),
        env: engine.host.env,
      })
      const { settings } = route
      await traceCall({ protocol: 'SQL', url: shown, request, settings, listener, signal }, (trace) =>
        session.run(statements, settings, trace, () => {
          trace.emit({ type: 'sent', part: 'head', bytes: headBytes(request) })
          trace.emit({ type: 'sent', part: 'body', bytes: Buffer.from(`${sql}\n`) })
        }),
      )
      return []
    }
    return { plan, notes: [], send }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#sessions.values()].map((session) => session.close()))
  }

  #session(address: DatabaseAddress): SqlSession {
    const key = address.dialect === 'sqlite' ? sqliteFile(address.url, address.folder).path : address.url
    const session = this.#sessions.get(key) ?? new SqlSession(address)
    this.#sessions.set(key, session)
    return session
  }
}
