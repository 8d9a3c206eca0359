import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { AtomicFile, writeWhole } from '../../src/core/files/atomic-file.ts'
import { scratch } from '../support/cli.ts'

t.test('a file changes only on commit, and only when that is allowed', async (t) => {
  const folder = scratch(t, { a: 'old' })
  const path = join(folder, 'a')
  const file = new AtomicFile(path, { overwrite: true })
  file.write(Buffer.from('half'))
  file.discard()
  t.throws(() => writeWhole(path, 'new', { overwrite: false }), { code: 'write-failed', message: /exists/ })
  t.equal(readFileSync(path, 'utf8'), 'old')
  writeWhole(path, 'new', { overwrite: true })
  t.equal(readFileSync(path, 'utf8'), 'new')
  t.strictSame(readdirSync(folder), ['a'])
})
