// Runs the command once and saves V8's code cache for each part, which then holds the functions that ran.
const { existsSync, readdirSync, renameSync, writeFileSync } = require('node:fs')
const { join } = require('node:path')
const { load, partOf } = require('../../bin/load.js')

const used = load()
process.on('exit', () => {
  const changed = [...used.keys()].filter((name) => !process.env.settled.split(' ').includes(name))
  // The last run makes one for every part: it spares even an unused one its parsing.
  const all = readdirSync(join(__dirname, '../../dist')).filter((name) => name.endsWith('.cjs'))
  for (const name of process.env.isLast ? all : changed) {
    const { script, cache } = partOf(name)
    if (existsSync(cache) && !changed.includes(name)) continue
    writeFileSync(`${cache}.${process.pid}`, script.createCachedData())
    renameSync(`${cache}.${process.pid}`, cache)
  }
})
