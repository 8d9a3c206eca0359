import t from 'tap'
import { excerpt, printable, printableLine } from '../../src/core/printable.ts'

t.test('controls are shown as text', async (t) => {
  t.equal(printable('é\t\x1b[2J\r\n\r\x9b\u202e'), 'é\t\\x1b[2J\n\\r\\x9b\\u202e')
  t.equal(printableLine('a\r\nb'), 'a\\r\\nb')
  t.equal(excerpt('a\nbc', 3), '"a\\nb…"')
})
