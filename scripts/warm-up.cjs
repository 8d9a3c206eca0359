// Runs the command once and saves V8's code cache, which then holds the functions that a request needs.
const { renameSync, writeFileSync } = require('node:fs')

const { script, cache } = require('../bin/load.js').load()
process.on('exit', () => {
  writeFileSync(`${cache}.${process.pid}`, script.createCachedData())
  renameSync(`${cache}.${process.pid}`, cache)
})
