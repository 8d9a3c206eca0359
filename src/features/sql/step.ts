// A SQL step. Each database has one connection for the run, so a transaction can span steps.
import { resolve } from 'node:path'
import { callRequest, traceCall } from '../../client/engine/call.ts'
import { includedPath } from '../../collection/files.ts'
import { readInclude } from '../../collection/request/body.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import type { PreparedStep, StepDriver, StepInput } from '../../collection/steps/driver.ts'
import { localRoute, localSettings } from '../../collection/steps/local.ts'
import { withPlace } from '../../collection/syntax/lines.ts'
import type { Field } from '../../core/fields.ts'
import { headBytes } from '../../wire/message/request.ts'
import { percentDecode } from '../../wire/message/url.ts'
import {
  type BoundStatement,
  type DatabaseAddress,
  passwordsIn,
  SqlSession,
  withoutPassword,
} from './session.ts'
import { sqliteFile } from './sqlite.ts'
import { dialectOf, noStatement, parseSql, type SqlText, unknownDatabase } from './syntax.ts'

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
    const { engine, dryRun } = this.#runContext
    const { url: written } = step.entry
    const url = (await expand(written, dialectOf(written.text) === 'sqlite' ? 'path' : 'url')).trim()
    for (const password of passwordsIn(url))
      for (const form of [password, percentDecode(password)]) engine.redactor.add(form)
    // A dry run has no value for a URL that another request gives.
    const dialect = dialectOf(url) ?? (dryRun && /^(<|\{\{)/.test(url) ? 'postgres' : undefined)
    if (!dialect) throw unknownDatabase(written.place)
    const route = await localRoute(engine, await localSettings(input, 'a database'))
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

  async close(): Promise<undefined> {
    await Promise.all([...this.#sessions.values()].map((session) => session.close()))
  }

  #session(address: DatabaseAddress): SqlSession {
    const key = address.dialect === 'sqlite' ? sqliteFile(address.url, address.folder).path : address.url
    const session = this.#sessions.get(key) ?? new SqlSession(address)
    this.#sessions.set(key, session)
    return session
  }
}
