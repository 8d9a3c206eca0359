// docs/reference/limits.md against the two modules that it describes.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { exitCodes } from '../../src/core/errors.ts'
import { limits } from '../../src/core/limits.ts'
import { root } from '../support/cli.ts'

const page = readFileSync(join(root, 'docs/reference/limits.md'), 'utf8')

t.test('the table of limits gives the real value of each limit that it lists', async (t) => {
  const units = { KiB: 2 ** 10, MiB: 2 ** 20, s: 1000 }
  const rows = page.matchAll(/^\| `(\w+)` +\| ([\d,]+)(?: (KiB|MiB|s))? +\|/gm)
  const listed = Array.from(rows, ([, name, digits, unit]) => [
    name,
    Number(digits.replaceAll(',', '')) * (units[unit as keyof typeof units] ?? 1),
  ])
  const names = Array.from(page.matchAll(/^\| `(\w+)` /gm), ([, name]) => name as keyof typeof limits)
  t.ok(names.includes('headBytes'))
  t.strictSame(
    listed,
    names.map((name) => [name, limits[name]]),
  )
})

t.test('the table of exit codes has every error code', async (t) => {
  const rows = page.matchAll(/^\| (\d+) +\| `([\w-]+)` +\|/gm)
  t.strictSame(
    Array.from(rows, ([, exit, code]) => [code, Number(exit)]),
    Object.entries(exitCodes),
  )
})
