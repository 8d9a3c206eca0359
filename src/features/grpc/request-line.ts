// The request line of a gRPC step, as JetBrains writes it: `GRPC host/package.Service/Method`.
import type { Entry } from '../../collection/syntax/document.ts'
import { syntaxError } from '../../collection/syntax/lines.ts'

/** `path` has its variables expanded. */
export function splitPath(path: string, { url }: Entry): { prefix: string; method: string } {
  const [, prefix = '', method] = /^(.*)\/([\w.]+\/\w+)$/.exec(path) ?? []
  if (method) return { prefix, method }
  throw syntaxError(
    'this GRPC step names no method',
    url.place,
    'write GRPC host:port/package.Service/Method',
  )
}
