// Runs the command as this process: its arguments, its streams, its signals and its exit code.
import { exitCodes } from '../core/errors.ts'
import { isAddress, isLoopback } from '../wire/transport/endpoint.ts'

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

/** A guess, made before the flags are read. A wrong one costs only time, since nothing is looked up yet. */
function mayLookUp(argv: readonly string[]): boolean {
  const namesHost = argv.some((word, at) => {
    const host = (at === 0 ? /^(?:\w+:\/\/|(?=[\w-]+\.))([\w.-]+)/ : /^https?:\/\/([\w.-]+)/).exec(word)?.[1]
    return host !== undefined && !isAddress(host) && !isLoopback(host)
  })
  return (
    namesHost && !argv.some((word) => /^(-x|--(proxy|resolve|connect-to|unix-socket|dry-run))/.test(word))
  )
}

async function start(argv: string[]): Promise<number> {
  // Where the resolver needs a second Node, that then starts while the rest of the command loads.
  if (mayLookUp(argv))
    (await import('../wire/transport/resolver.ts')).startResolver(argv.includes('--timing'))
  // Newer versions of Node read their root certificates on another thread, from when this is loaded.
  if (argv.some((word) => word.startsWith('https://') || word === '--dump-tls'))
    process.getBuiltinModule('node:tls')
  return (await import('./main.ts')).main(argv, {
    env: process.env,
    stdin: () => process.stdin,
    stdout: 1,
    stderr: 2,
    onInterrupt,
    onUncaught: (report) => process.on('uncaughtException', (error) => process.exit(report(error))),
  })
}

// Node's orderly end takes longer, and would wait for whatever a failed command has left open.
start(process.argv.slice(2)).then((code) => process.exit(code))
