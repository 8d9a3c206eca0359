// Writes a set of files: all of them, or none.

import { existsSync, mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { OnwireError } from '../../../../core/errors.ts'
import { AtomicFile, writing } from '../../../../core/files/atomic-file.ts'
import { assertUnused } from '../../../../core/files/file-ledger.ts'

export interface Planned {
  /** Undefined for stdout. */
  path: string | undefined
  content: string | Buffer
  isPrivate?: boolean
  /** The content includes what the file holds now. */
  isMerged?: boolean
}

export function saveAll(planned: readonly (Planned & { path: string })[], force: boolean): void {
  const fresh = planned.filter(({ isMerged }) => !isMerged)
  for (const { path } of fresh) assertUnused(path, 'the imported requests')
  const taken = force ? [] : fresh.filter(({ path }) => existsSync(path))
  if (taken[0]) {
    const others = taken.length > 1 ? `, and so do ${taken.length - 1} more` : ''
    throw new OnwireError('usage', `${taken[0].path} already exists${others}; nothing was written`, {
      hint: 'pass --force to replace, or choose another path',
    })
  }
  const staged: AtomicFile[] = []
  try {
    for (const { path, content, isPrivate, isMerged = false } of planned) {
      writing(path, () => mkdirSync(dirname(path), { recursive: true }))
      const file = new AtomicFile(path, { overwrite: force || isMerged, mode: isPrivate ? 0o600 : undefined })
      staged.push(file)
      file.write(Buffer.from(content))
    }
    for (const file of staged) file.commit()
  } finally {
    for (const file of staged) file.discard()
  }
}
