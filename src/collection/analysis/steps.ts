// What can be known to be wrong with an MCP or SQL step without running it.
import type { OnwireError } from '../../core/errors.ts'
import { parseMcpLine } from '../../features/mcp/syntax.ts'
import {
  dialectOf,
  noStatement,
  parseSql,
  type SqlDialect,
  unknownDatabase,
} from '../../features/sql/syntax.ts'
import { errorFrom } from '../syntax/diagnostics.ts'
import type { Entry } from '../syntax/document.ts'

const dialects: SqlDialect[] = ['postgres', 'mysql', 'sqlite']

/** While the URL is a variable, only what is wrong in every dialect is an error. */
function sqlError({ url, body }: Entry): OnwireError | undefined {
  const known = dialectOf(url.text)
  if (!known && !/^[a-z]*\{\{/i.test(url.text)) return unknownDatabase(url.place)
  if (body.length === 0) return noStatement(url.place)
  const lines = body.flatMap((part) => (part.kind === 'line' ? [part.line] : []))
  const errors = (known ? [known] : dialects).map((dialect) =>
    errorFrom(() => parseSql(lines, dialect), url.place),
  )
  return errors.every(Boolean) ? errors[0] : undefined
}

export function stepErrors(entry: Entry): OnwireError[] {
  const { method, url } = entry
  const error =
    method === 'SQL'
      ? sqlError(entry)
      : method === 'MCP'
        ? errorFrom(() => parseMcpLine(entry), url.place)
        : undefined
  return error && !entry.error ? [error] : []
}
