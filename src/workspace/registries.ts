// Where features plug in. Every start loads this file, so a row only says where its code is.
import type { Extensions } from '../collection/extensions.ts'

export const stepKinds: Extensions['stepKinds'] = new Map([
  ['MCP', async () => (await import('../features/mcp/kind.ts')).mcpKind],
  ['SQL', async () => (await import('../features/sql/kind.ts')).sqlKind],
])

export const scriptDialects: Extensions['scriptDialects'] = new Map([
  ['postman', async () => (await import('../features/postman/scripts/run.ts')).PostmanRun],
])
