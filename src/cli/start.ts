// Runs the command as this process: its arguments, its streams, its signals and its exit code.
import { exitCodes } from '../core/errors.ts'
import { main } from './main.ts'

/** How long a command that was interrupted may take to tidy up, or wait for a stalled reader. */
const graceMs = 2000

function onInterrupt(handler: () => number): void {
  let interrupted = false
  function interrupt(): void {
    if (interrupted) process.exit(exitCodes.interrupted)
    interrupted = true
    setTimeout(() => process.exit(exitCodes.interrupted), graceMs + handler()).unref()
  }
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, interrupt)
}

main(process.argv.slice(2), {
  env: process.env,
  stdin: () => process.stdin,
  stdout: 1,
  stderr: 2,
  onInterrupt,
  onUncaught: (report) => process.on('uncaughtException', (error) => process.exit(report(error))),
  // A name lookup cannot be cancelled, and would keep the process alive past its timeout.
}).then((code) => process.exit(code))
