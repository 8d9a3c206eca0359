import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { outputOf } from '../../src/core/subprocess.ts'
import { root, scratch, start } from '../support/cli.ts'

const skip = process.platform === 'win32'
/** The shell, its child and its grandchild, which write down their IDs. */
const nested = `sh -c 'sleep 60 & echo $PPID $$ $! > ids.new; mv ids.new ids; wait'; true`
const files = {
  'nested.sh': nested,
  'a.http': 'GET http://127.0.0.1:1/{{$exec sh nested.sh}}\n',
  'library.mjs': `import { createClient } from '${root}dist/index.js'
    await createClient({ allowExec: true }).runString('GET http://127.0.0.1:1/{{$exec sh nested.sh}}')`,
  'raw.txt': 'GET / HTTP/1.1\nHost: a\n',
}

async function started(folder: string) {
  for (let tries = 0; tries < 1000 && !existsSync(join(folder, 'ids')); tries++) await sleep(20)
  return readFileSync(join(folder, 'ids'), 'utf8').split(' ').map(Number)
}

function isRunning(pid: number) {
  try {
    // A container may have nobody to reap an orphan that has ended.
    return (
      process.kill(pid, 0) && !(existsSync('/proc') && /\) Z/.test(readFileSync(`/proc/${pid}/stat`, 'utf8')))
    )
  } catch {
    return false
  }
}

async function survivors(ids: number[]) {
  for (let tries = 0; tries < 200 && ids.some(isRunning); tries++) await sleep(20)
  const left = ids.filter(isRunning)
  for (const pid of left) process.kill(pid, 'SIGKILL')
  return left
}

t.jobs = 4
for (const [name, signal, args, options] of [
  ['$exec', 'SIGTERM', ['run', 'a.http', '--allow-exec'], {}],
  ['$exec in a dry run', 'SIGHUP', ['run', 'a.http', '--allow-exec', '--dry-run'], {}],
  ['an editor', 'SIGTERM', ['127.0.0.1:1', '-f', 'raw.txt', '--edit'], { env: { EDITOR: 'sh nested.sh' } }],
  ['$exec in a program that handles no signals', 'SIGTERM', [], { script: 'library.mjs' }],
] as const)
  t.test(`${signal} during ${name} leaves no process behind`, { skip }, async (t) => {
    const cwd = scratch(t, files)
    const { child, done } = start(t, [...args], { cwd, ...options })
    const ids = await started(cwd)
    t.same(ids.map(isRunning), [true, true, true])
    child.kill(signal)
    t.same(await survivors(ids), [])
    t.not((await done).code, 0)
  })

t.test('a program that runs out of time is ended with all that it started', { skip }, async (t) => {
  const cwd = scratch(t, files)
  const options = { cwd, timeoutMs: 2000, notStarted: String, failure: (problem) => new Error(problem) }
  await t.rejects(outputOf('sh', ['nested.sh'], options), /did not finish/)
  t.same(await survivors(await started(cwd)), [])
})
