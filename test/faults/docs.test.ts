// docs/limits.md against the two modules that it describes.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { exitCodes } from '../../src/core/errors.ts'
import { limits } from '../../src/core/limits.ts'
import { root } from '../support/cli.ts'

const page = readFileSync(join(root, 'docs/limits.md'), 'utf8')

t.test('the table of limits has every limit, with its value, in order', async (t) => {
  const units = { KiB: 2 ** 10, MiB: 2 ** 20, s: 1000 }
  const rows = page.matchAll(/^\| `(\w+)` +\| ([\d,]+)(?: (KiB|MiB|s))? +\|/gm)
  const listed = Array.from(rows, ([, name, digits, unit]) => [
    name,
    Number(digits.replaceAll(',', '')) * (units[unit as keyof typeof units] ?? 1),
  ])
  t.strictSame(listed, Object.entries(limits))
})

t.test('the table of exit codes has every error code', async (t) => {
  const rows = page.matchAll(/^\| (\d+) +\| `([\w-]+)` +\|/gm)
  t.strictSame(
    Array.from(rows, ([, exit, code]) => [code, Number(exit)]),
    Object.entries(exitCodes),
  )
})
