import type { StepKind } from '../../collection/extensions.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { splitPath } from './request-line.ts'

export const grpcKind: StepKind = {
  check(entry) {
    if (!entry.url.text.includes('{{')) splitPath(splitUrl(entry.url.text).rest, entry)
  },
  driver: async (runContext, http) => new (await import('./step.ts')).GrpcSteps(runContext, http),
}
