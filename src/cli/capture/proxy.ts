// From the flags of `capture` to its proxy, and the program that runs behind it.
import { isIP } from 'node:net'
import { constants } from 'node:os'
import { isatty } from 'node:tty'
import type { EngineOptions } from '../../client/engine/engine.ts'
import { assign } from '../../client/settings/layers.ts'
import { OwnedChild, whyNotStarted } from '../../core/child.ts'
import { OnwireError, systemCode } from '../../core/errors.ts'
import { printableLine } from '../../core/printable.ts'
import type { CaptureOptions, RunningCapture } from '../../features/capture/index.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { Context } from '../context.ts'
import { createEngine } from '../engine.ts'
import { badValue, type FlagValues } from '../flags/values.ts'
import { trafficReport } from '../output/traffic.ts'

const passedSignals = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR2'] as const

function hostsOf(name: string, flags: FlagValues): readonly string[] {
  const stray = flags.list(name).find((host) => host.trim() === '' || /\/(?!\d+(,|$))/.test(host))
  if (stray !== undefined)
    throw badValue(name, stray, 'a host', 'write it as example.com, example.com:8443 or 10.0.0.0/8')
  return flags.list(name)
}

/** Gives the exit code as a shell would. With `onStart`, the program gets no terminal, and its output is in pipes. */
export async function runProgram(
  [program = '', ...args]: readonly string[],
  capture: RunningCapture,
  context: Context,
  onStart?: (child: OwnedChild) => void,
): Promise<number> {
  const env = await capture.environmentFor(context.env)
  const spawn = process.platform === 'win32' ? (await import('cross-spawn')).spawn : undefined
  const child = new OwnedChild(program, args, {
    env,
    stdio: onStart ? ['ignore', 'pipe', 'pipe'] : 'inherit',
    sharesTerminal: !onStart,
    windowsHide: false,
    spawn,
  })
  onStart?.(child)
  // A terminal sends its keys' signals to the program too, and a second one often means "stop at once".
  const hasTerminal = [0, 1, 2].some(isatty)
  const pass = (signal: NodeJS.Signals): void => {
    if (!hasTerminal || (signal !== 'SIGINT' && signal !== 'SIGQUIT')) child.process.kill(signal)
  }
  for (const signal of passedSignals) process.on(signal, pass)
  void capture.failed.then(() => child.kill('SIGTERM'))
  try {
    return await new Promise<number>((resolve) => {
      child.process.once('exit', (code, signal) =>
        resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)),
      )
      child.process.on('error', (error) => {
        if (child.process.pid !== undefined) return
        context.diagnostics.error(new OnwireError('usage', `cannot run ${program}: ${whyNotStarted(error)}`))
        resolve(systemCode(error) === 'ENOENT' ? 127 : 126)
      })
    }).then((code) => {
      if (child.process.pid !== undefined && capture.counts.connections === 0) warnOfSilence(program, context)
      return code
    })
  } finally {
    for (const signal of passedSignals) process.off(signal, pass)
  }
}

function warnOfSilence(program: string, { diagnostics }: Context): void {
  diagnostics.note({
    level: 'warning',
    code: 'nothing-captured',
    message: `nothing was captured: ${program} made no request, or made it without the proxy`,
    hint:
      'Go never uses a proxy for localhost or 127.0.0.1, so use another name for the server, with --resolve. ' +
      'sudo and containers drop the variables. A program that ignores HTTPS_PROXY needs its own proxy option, or `onwire listen --forward`',
  })
}

export function announce({ address, password, certificateFile }: RunningCapture, stderr: Output): void {
  const login = password === undefined ? '' : `proxy login: user onwire, password ${password}\n`
  // Even with --quiet: there is no other way to learn these.
  stderr.write(
    `listening on ${address}\n${login}CA certificate: ${printableLine(certificateFile)}, also at ${address}/ca.pem\n`,
  )
}

export async function captureOptions(
  hasCommand: boolean,
  context: Context,
  own: Partial<EngineOptions> = {},
): Promise<CaptureOptions> {
  const { flags, stdout, stderr } = context
  const bind = flags.text('bind')
  if (bind !== undefined && isIP(bind) === 0)
    throw badValue('bind', bind, 'an IP address', 'write 0.0.0.0 for every one of this machine')
  flags.validateNeeds()
  // The program's own proxy, which it no longer sees, becomes onwire's.
  const implied = hasCommand && !flags.has('proxy') ? [assign('proxyFromEnv', true, 'capture')] : []
  return {
    port: flags.integer('port', 0, 65_535) ?? (hasCommand ? 0 : 8080),
    ...{ bind, caFolder: flags.text('ca-dir'), delayMs: flags.duration('delay') },
    ...{ only: hostsOf('only', flags), skip: hostsOf('skip', flags) },
    report: await trafficReport(hasCommand ? stderr : stdout, context),
    engine: await createEngine(context, implied, own),
  }
}
