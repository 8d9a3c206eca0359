// A history that the released version stored. An entry's name starts with a hash of its collection's real
// path, so that part is made again wherever the entry is put.
import { createHash } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { onwire, scratch } from '../support/cli.ts'
import { peer } from './peer.ts'

export async function project(t, path: string, script?: string) {
  const cwd = realpathSync(scratch(t, { 'api.http': `### user\nGET http://api.test/${path}\n` }))
  const { url } = await peer(t)
  const folder = join(cwd, 'onwire/history')
  const request = JSON.stringify([join(cwd, 'api.http'), 'user', 0])
  const id = createHash('sha256').update(request).digest('hex').slice(0, 16)
  return {
    run: (flag: string) =>
      onwire(['run', 'api.http', '-x', url, flag], { cwd, script, env: { XDG_STATE_HOME: cwd } }),
    entries: () =>
      readdirSync(folder).map((name) => [
        name.replace(id, 'REQUEST'),
        readFileSync(join(folder, name), 'utf8').replaceAll(cwd, '/project'),
      ]),
    put(name: string, text: string) {
      mkdirSync(folder, { recursive: true })
      writeFileSync(join(folder, name.replace('REQUEST', id)), text)
    },
  }
}

export async function storeHistory(t, script: string) {
  const { run, entries } = await project(t, 'users/1', script)
  await run('--history')
  return Object.fromEntries(entries())
}
