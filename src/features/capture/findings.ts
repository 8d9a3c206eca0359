import { lintRequest } from '../../wire/message/lint.ts'
import type { Request } from '../../wire/message/request.ts'

const aboutTheWholeBody = ['length-mismatch', 'bad-chunks']

/** What `onwire check` would say. Its hints are left out, since they are for the author of a file. */
export function findingsIn(request: Request, hasBody: boolean): string[] {
  return lintRequest(request)
    .filter(({ code }) => hasBody || !aboutTheWholeBody.includes(code))
    .map(({ message, code, rfc }) => `${message} [${code}, ${rfc}]`)
}
