// What `onwire check` would say of a file that a person has open.

import { checkFile } from '../collection/analysis/check.ts'
import { compileBody } from '../collection/request/body.ts'
import type { Suite } from '../collection/suite.ts'
import { OnwireError, ownError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { recovering } from '../core/eventual.ts'
import { compileRequestFile } from '../wire/message/file.ts'
import { lintRequest } from '../wire/message/lint.ts'
import type { Body } from '../wire/message/request.ts'
import { bodyLength, findHeader } from '../wire/message/request.ts'
import type { ParsedFile, Workspace } from './workspace.ts'

export interface Finding {
  problem: OnwireError | Note
  /** The Content-Length that would be right. */
  length?: number
}

function literalFindings({ text, path }: ParsedFile): Finding[] {
  if (text.trim() === '') return []
  try {
    const saved = Buffer.from(text)
    const { requests, notes } = compileRequestFile(saved, path)
    // --fix-length also decides what becomes of the line end after the body.
    const fixed = (index: number): number | undefined => {
      const request = compileRequestFile(saved, path, { fixLength: true }).requests[index]
      return request && findHeader(request, 'content-length') && bodyLength(request.body)
    }
    const linted = requests.flatMap((request, index) =>
      lintRequest(request).map((problem) => ({
        problem,
        length: /^(length-mismatch|bad-length|body-without-length)$/.test(problem.code)
          ? fixed(index)
          : undefined,
      })),
    )
    return [...notes.map((problem) => ({ problem })), ...linted]
  } catch (error) {
    return [{ problem: ownError(error) }]
  }
}

/** A run corrects these with a notice. Only a body with no variable or file has a length before then. */
async function wrongLengths({ document }: ParsedFile): Promise<Finding[]> {
  const findings: Finding[] = []
  for (const { headers, body, curl, method, error } of document.entries) {
    const header = (name: string) => headers.find((each) => each.name.toLowerCase() === name)?.value
    const written = header('content-length')
    if (!written || curl || error || /^(GRAPHQL|WEBSOCKET)$/.test(method)) continue
    const type = header('content-type')?.text ?? ''
    const isFixed = body.every((part) => part.kind === 'line' && !part.line.text.includes('{{'))
    if (!isFixed || `${written.text}${type}`.includes('{{')) continue
    if (header('transfer-encoding') || header('x-request-type')) continue
    const context = { ...document, expand: async ({ text }: { text: string }) => text }
    const compiled =
      body.length > 0
        ? await recovering<Body | OnwireError>(() => compileBody(body, type, context), ownError)
        : []
    if (compiled instanceof OnwireError) continue
    const length = bodyLength(compiled)
    if (String(length) === written.text) continue
    const message = `Content-Length will be corrected to ${length}`
    const hint = 'remove the header: onwire counts the bytes'
    const problem: Note = { level: 'notice', code: 'length-corrected', message, place: written.place, hint }
    findings.push({ problem, length })
  }
  return findings
}

/** `peers` are the other files that may supply a variable. */
export async function findingsIn(
  file: ParsedFile,
  workspace: Workspace,
  peers: readonly Suite[] = [],
): Promise<Finding[]> {
  const supplied = peers.flatMap((suite) => [...suite.supplied()])
  const given = new Set([
    ...workspace.overrides.keys(),
    ...workspace.remembered(file.suite).keys(),
    ...supplied,
  ])
  const findings =
    file.kind === 'literal'
      ? literalFindings(file)
      : [
          ...(await checkFile(file.loaded, given)).map((problem) => ({ problem })),
          ...(await wrongLengths(file)),
        ]
  return findings.filter(({ problem }) => problem instanceof OnwireError || problem.level !== 'detail')
}
