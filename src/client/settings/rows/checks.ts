import type { Rows } from '../row.ts'
import { toggle } from '../value-types.ts'

export interface CheckSettings {
  schemaFormats?: boolean
  schemaNulls?: boolean
}

export const checkRows: Rows<CheckSettings> = {
  schemaFormats: {
    type: toggle,
    flag: 'schema-formats',
    directive: 'schema-formats',
    help: 'let matchesSchema check `format`, such as email or date-time',
  },
  schemaNulls: {
    type: toggle,
    flag: 'schema-nulls',
    directive: 'schema-nulls',
    help: 'let a schema take null for an empty list or an absent member, as Go servers send',
  },
}
