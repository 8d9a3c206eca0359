import type { Rows } from '../row.ts'
import { toggle } from '../value-types.ts'

export interface CheckSettings {
  schemaFormats?: boolean
}

export const checkRows: Rows<CheckSettings> = {
  schemaFormats: {
    type: toggle,
    flag: 'schema-formats',
    directive: 'schema-formats',
    help: 'let matchesSchema check `format`, such as email or date-time',
  },
}
