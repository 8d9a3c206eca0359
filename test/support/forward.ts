import type { Test } from 'tap'
import { start } from './cli.ts'

/** Starts `onwire listen --forward` on a free port, or on the socket that `flags` name. */
export async function forward(t: Test, target: string, flags: string[] = []) {
  const where = flags.includes('--unix-socket') ? [] : ['--port', '0']
  const running = start(t, ['listen', ...where, '--forward', target, ...flags], { timeout: 60_000 })
  const [, url] = await running.waitFor(/listening on (\S+)\n/)
  const stop = () => {
    running.child.kill('SIGINT')
    return running.done
  }
  return { ...running, url, port: Number(url.split(':').at(-1)), stop }
}
