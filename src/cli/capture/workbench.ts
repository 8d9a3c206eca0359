// `onwire capture --workbench`. The screen is the workbench's, so all that would be written to it goes to a log.
import type { ChildProcess } from 'node:child_process'
import { endingOf } from '../../core/child.ts'
import { printable } from '../../core/printable.ts'
import { type CaptureOptions, type RunningCapture, startCapture } from '../../features/capture/index.ts'
import { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import { TrafficBench } from '../../workbench/traffic/traffic.ts'
import type { Context } from '../context.ts'
import { guard, terminalOf } from '../io/full-screen.ts'
import { announce, captureOptions, runProgram } from './proxy.ts'

/** How long a program that is stopped has to exit. */
const graceMs = 2000

/** Gives the program's exit code. The workbench stays open after it. */
async function watchProgram(
  command: readonly string[],
  capture: RunningCapture,
  bench: TrafficBench,
  context: Context,
  quit: Promise<unknown>,
): Promise<number> {
  const [name] = command
  const follow = (child: ChildProcess): void => {
    for (const stream of [child.stdout, child.stderr])
      stream?.setEncoding('utf8').on('data', (text: string) => bench.output.write(printable(text)))
    child.once('exit', (code, signal) => {
      bench.status = `${name} ${endingOf(code, signal)}`
    })
  }
  bench.isProgramRunning = true
  bench.status = `${name} is running`
  const code = await runProgram(command, capture, context, (child) => {
    follow(child.process)
    if (child.process.pid === undefined) bench.status = `${name} did not start`
    // What the program left running may hold its pipes open.
    void quit.then(async () => {
      child.kill('SIGTERM')
      await child.stop(graceMs / 2)
      for (const stream of [child.process.stdout, child.process.stderr]) stream?.destroy()
    })
  })
  bench.isProgramRunning = false
  if (code !== 0 || capture.counts.connections === 0) bench.say(`${bench.status}. L shows its output.`)
  bench.drawSoon()
  return code
}

export async function captureInWorkbench(command: readonly string[], outer: Context): Promise<number> {
  const terminal = terminalOf(outer, 'leave out --workbench')
  const { redactor, verbosity } = outer.diagnostics
  const bench = new TrafficBench(terminal, redactor)
  const diagnostics = new DiagnosticWriter(bench.output, redactor, verbosity)
  const context = { ...outer, diagnostics }
  const own = await captureOptions(command.length > 0, context, { timed: true })
  const watcher = bench.watcher(context.flags.has('filter'))
  const options: CaptureOptions = { ...own, report: { ...own.report, format: 'none', watcher } }
  const capture = await startCapture(options, context)
  const release = guard(bench, terminal, () => bench.end())
  let exited: Promise<number> | undefined
  let quit = (): void => {}
  const hasQuit = new Promise<void>((resolve) => (quit = resolve))
  try {
    bench.address = capture.address
    context.onInterrupt(() => bench.end(), graceMs)
    void capture.failed.then(() => bench.end())
    await bench.run(options.engine, () => {
      if (command.length === 0 || options.bind !== undefined) {
        announce(capture, bench.output)
        bench.say(`L shows the CA certificate${capture.password ? " and the proxy's login" : ''}.`)
      }
      if (command.length > 0) exited = watchProgram(command, capture, bench, context, hasQuit)
      return exited
    })
  } finally {
    quit()
    await exited?.catch(() => {})
    release()
    if (command.length > 0) outer.stderr.write(bench.log)
    await capture.close(0).finally(() => options.engine.close())
  }
  return exited ?? 0
}
