import type { StepKind } from '../../collection/extensions.ts'
import { mcpMethods, parseMcpLine } from './request-line.ts'

export const mcpKind: StepKind = {
  check: parseMcpLine,
  operations: mcpMethods,
  driver: async (runContext, http) => new (await import('./step.ts')).McpSteps(runContext, http),
}
