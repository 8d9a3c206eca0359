import type { StepKind } from '../../collection/extensions.ts'
import { errorFrom } from '../../collection/syntax/diagnostics.ts'
import { atPlace } from '../../collection/syntax/setting-directives.ts'
import { dialectOf, noStatement, parseSql, type SqlDialect, unknownDatabase } from './syntax.ts'
import { parseServerUrl } from './url.ts'

const dialects: SqlDialect[] = ['postgres', 'mysql', 'sqlite']

export const sqlKind: StepKind = {
  /** While the URL is a variable, only what is wrong in every dialect is an error. */
  check({ url, body }) {
    const known = dialectOf(url.text)
    if (!known && !/^[a-z]*\{\{/i.test(url.text)) throw unknownDatabase(url.place)
    if (known && known !== 'sqlite' && !url.text.includes('{{'))
      atPlace(url.place, () => parseServerUrl(url.text.trim(), known === 'mysql'))
    if (body.length === 0) throw noStatement(url.place)
    const lines = body.flatMap((part) => (part.kind === 'line' ? [part.line] : []))
    const errors = (known ? [known] : dialects).map((dialect) => errorFrom(() => parseSql(lines, dialect)))
    if (errors.every(Boolean)) throw errors[0]
  },
  driver: async (runContext) => new (await import('./step.ts')).SqlSteps(runContext),
}
