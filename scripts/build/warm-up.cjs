// Runs the command once and saves V8's code cache for one part, which then holds the functions that ran.
const { renameSync, writeFileSync } = require('node:fs')

const parts = require('../../bin/load.js').load()
process.on('exit', () => {
  const { script, cache } = parts.get(process.env.part)
  writeFileSync(`${cache}.${process.pid}`, script.createCachedData())
  renameSync(`${cache}.${process.pid}`, cache)
})
