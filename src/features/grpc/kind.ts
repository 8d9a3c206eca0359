// The request line of a gRPC step, as JetBrains writes it: `GRPC host/package.Service/Method`.
import type { StepKind } from '../../collection/extensions.ts'
import type { Entry } from '../../collection/syntax/document.ts'
import { syntaxError } from '../../collection/syntax/lines.ts'
import { splitUrl } from '../../wire/message/url.ts'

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

export const grpcKind: StepKind = {
  check(entry) {
    if (!entry.url.text.includes('{{')) splitPath(splitUrl(entry.url.text).rest, entry)
  },
  driver: async (runContext, http) => new (await import('./step.ts')).GrpcSteps(runContext, http),
}
