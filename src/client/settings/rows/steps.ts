import type { Rows } from '../row.ts'
import { choice, integer } from '../value-types.ts'

/** For the MCP and SQL steps of a collection, and for `onwire mcp`. */
export interface StepSettings {
  mcpVersion?: string
  maxRows?: number
}

export const stepRows: Rows<StepSettings> = {
  mcpVersion: {
    type: choice('DATE', '2026-07-28', '2025-11-25', '2025-06-18', '2025-03-26', '2024-11-05'),
    flag: 'mcp-version',
    directive: 'mcp-version',
    config: false,
    help: 'speak only this revision of MCP; by default the newest that the server knows',
  },
  maxRows: {
    type: integer(1),
    flag: 'max-rows',
    directive: 'max-rows',
    config: false,
    default: '10000',
    help: 'fail a SQL statement that gives more rows',
  },
}
