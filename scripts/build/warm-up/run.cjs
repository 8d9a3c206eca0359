// Runs a task's commands and saves V8's code cache for each file, which then holds the functions that ran.
const { readdirSync, renameSync, writeFileSync } = require('node:fs')
const { get } = require('node:http')
const { join } = require('node:path')
const { Readable, Writable } = require('node:stream')
const { command, load, main } = require('../../../bin/load.js')

// A cache is accepted only under the flags that it was made with, and a load changes one.
require('node:v8').setFlagsFromString = () => {}

/** @type {import('../code-cache.ts').WarmUp} */
const { task, commands, library } = JSON.parse(process.argv[2] ?? '')
const { files, find, partOf } = command(task)

/**
 * @param {string[]} argv
 * @param {1 | Writable} stdout
 */
function run(argv, stdout = 1) {
  let interrupt = () => 0
  const stderr = new Writable({
    write(text, _, done) {
      const url = /listening on (http:\S+)/.exec(text)?.[1]
      if (url) get(url, { agent: false }, (response) => response.resume().on('end', () => interrupt()))
      done()
    },
  })
  const stdin = Readable.from([Buffer.from('GET / HTTP/1.1\nHost: localhost\n')])
  return main(argv, {
    env: {},
    stdin: () => stdin,
    stdout,
    stderr,
    onInterrupt: (handler) => (interrupt = handler),
  })
}

async function warmUp() {
  for (const argv of commands.slice(1)) {
    const code = await run(argv)
    if (code !== 0 && argv[0] !== 'listen') throw new Error(`onwire ${argv.join(' ')} exited with ${code}`)
  }
  const terminal = Object.assign(new Writable({ write: (_text, _, done) => done() }), { isTTY: true })
  await run(commands[0] ?? [], terminal)
  // The system reads this name as a number, and asks nobody.
  const { Trace } = find('src/core/trace.ts#engine.cjs')
  await find('src/wire/transport/resolver.ts#lookup.cjs').lookUp(
    '127.1',
    undefined,
    new Trace(() => {}, 0, 0),
  )
  if (library) {
    await (await find(library.fetch).fetch(library.url)).json()
    await find(library.send).send('GET / HTTP/1.1\nHost: localhost\n', { target: library.url })
  }
  // A cache spares even an unused part its parsing.
  for (const name of task ? [] : readdirSync(join(__dirname, '../../../dist')))
    if (name.endsWith('.cjs')) partOf(name)
  process.on('exit', () => {
    for (const { script, cache = '' } of files.values()) {
      writeFileSync(`${cache}.${process.pid}`, script?.createCachedData() ?? '')
      renameSync(`${cache}.${process.pid}`, cache)
    }
  })
  // One runs as this process, and ends it.
  process.argv.splice(2, 1, ...(commands[0] ?? []))
  load()
}

warmUp()
