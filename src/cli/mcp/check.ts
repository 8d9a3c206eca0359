// `onwire mcp check`: connects and lists, and calls no tool.
import { type ErrorCode, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import { findingsIn } from '../../features/mcp/findings.ts'
import type { Catalog } from '../../features/mcp/peer.ts'
import { describeCounts, describeServer } from '../../features/mcp/view.ts'
import { errorJson, jsonText } from '../../report/formats/json.ts'
import type { Context } from '../context.ts'
import type { McpClient } from './client.ts'

/** The server was reached, and did wrong. Any other failure keeps its own exit code. */
const faults: readonly ErrorCode[] = [
  'check-failed',
  'malformed-response',
  'limit-exceeded',
  'empty-reply',
  'connection-reset',
  'http-error',
]

export async function checkServer(
  client: McpClient,
  { flags, stdout, diagnostics }: Context,
): Promise<number> {
  const { redactor } = diagnostics
  const heard = new Map<string, Note>()
  const listener = client.listenerWith((note) => {
    if (note.level === 'warning' && note.code.startsWith('mcp-')) heard.set(note.message, note)
    else diagnostics.note(note)
  })
  let catalog: Catalog | undefined
  let failure: OnwireError | undefined
  try {
    catalog = await client.use((peer) => peer.catalog(), { listener })
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
    failure = error
  }
  const findings = [...heard.values(), ...(catalog ? await findingsIn(catalog) : [])]
  const count = findings.filter(({ level }) => level === 'warning').length
  if (flags.has('json')) {
    const listed = findings.map(({ level, code, message, hint }) => ({
      level,
      code,
      message: redactor.text(message),
      hint,
    }))
    const error = failure ? errorJson(failure, redactor) : null
    stdout.write(
      jsonText({
        version: 1,
        ok: count === 0 && !failure,
        server: catalog?.server ?? null,
        findings: listed,
        error,
      }),
    )
  } else {
    for (const finding of findings) stdout.write(diagnostics.format(finding))
    if (catalog)
      stdout.write(
        `${describeServer(catalog.server)}: ${describeCounts(catalog)}; ${count === 0 ? 'no faults' : plural(count, 'fault')}\n`,
      )
  }
  if (failure && !faults.includes(failure.code)) throw failure
  if (failure) diagnostics.error(failure)
  return count > 0 || failure ? 1 : 0
}
