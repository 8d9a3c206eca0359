// Runs before each test file.
import { Socket } from 'node:net'

process.setSourceMapsEnabled(true)

// A runner that is killed cannot stop its tests. This pipe closes with it, and the file then takes down
// its own process group, servers included.
if (process.platform !== 'win32' && process.env.ONWIRE_TEST_RUNNER === String(process.ppid)) {
  const stop = () => process.kill(-process.pid, 'SIGKILL')
  new Socket({ fd: 3 }).on('error', stop).on('close', stop).resume().unref()
  process.stdout.on('error', stop)
}
