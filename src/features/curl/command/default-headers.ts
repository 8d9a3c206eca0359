// curl's own headers, which `run` and `import` leave out unless they are asked for.
import type { Note } from '../../../core/events.ts'
import { headerLine, removeHeaders } from '../../../wire/message/edit.ts'
import { findHeader, type Request } from '../../../wire/message/request.ts'

export const defaultsLeftOut: Note = {
  level: 'notice',
  code: 'curl-headers',
  message:
    "curl's default User-Agent and Accept headers are not added, which changes the answer of some servers",
  hint: 'pass --curl-headers to add them',
}

/** They follow Host, and replace onwire's own User-Agent. */
export function withDefaults(written: Request, defaults: readonly { name: string; text: string }[]): Request {
  const names = defaults.map(({ name }) => name.toLowerCase())
  const request = removeHeaders(
    written,
    (name, { addedBy }) => addedBy === 'onwire run' && names.includes(name),
  )
  const added = defaults
    .filter(({ name }) => !findHeader(request, name.toLowerCase()))
    .map(({ name, text }) => headerLine(name, text, '--curl-headers'))
  const at = Number(/^host$/i.test(request.headers[0]?.name ?? ''))
  return { ...request, headers: request.headers.toSpliced(at, 0, ...added) }
}
