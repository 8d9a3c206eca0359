// Rewrites released/ by running a built copy of the released version, and never of this one:
//   npx tsx test/compat/record.ts FOLDER [NAME...] && npm run format
// The files hold what commit 40b6705 did, and ace4baf for state and history.
// A test that fails against them has found a broken promise.
import { writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { commands, runner } from './commands.ts'
import { configKeys } from './config-keys.ts'
import { offeredFlags } from './help.ts'
import { storeHistory } from './history.ts'
import { runProgram, typeErrors } from './library.ts'
import { released } from './released.ts'
import { cases, reopen, store } from './stored.ts'

const [folder, ...names] = process.argv.slice(2)
if (!folder) throw new Error('give the folder of a built copy of the released version')
const script = resolve(folder, 'bin/onwire.js')
const teardowns: (() => unknown)[] = []
const t = { teardown: (step) => teardowns.push(step) }

async function each(table: object, observe) {
  const seen = {}
  for (const [name, value] of Object.entries(table)) seen[name] = await observe(value, name)
  return seen
}

const recorders = {
  flags: () => each(released('flags'), (_flags, command) => offeredFlags(command, script)),
  commands: async () => {
    const run = await runner(t, script)
    return each(commands, async (command) => ({ ...(await run(command)), stderr: undefined }))
  },
  'config-keys': () => configKeys(t, script),
  history: () => storeHistory(t, script),
  library: () => {
    const errors = typeErrors(t, resolve(folder))
    if (errors.length > 0) throw new Error(errors.join('\n'))
    return runProgram(t, resolve(folder))
  },
  stored: () =>
    each(cases, async (one) => {
      const files = await store(t, one, script)
      const { code, requests } = await reopen(t, one, files, script)
      return { files, code, requests }
    }),
}

try {
  for (const name of names.length > 0 ? names : Object.keys(recorders)) {
    const text = JSON.stringify(await recorders[name](), null, 2)
    writeFileSync(new URL(`released/${name}.json`, import.meta.url), `${text}\n`)
  }
} finally {
  for (const step of teardowns.reverse()) await step()
}
