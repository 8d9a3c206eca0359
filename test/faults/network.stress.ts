// Every protocol, at every phase, with a peer that closes, resets or stalls, and with Ctrl+C.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t, { type Test } from 'tap'
import { scratch, start } from '../support/cli.ts'
import { faultyPeer, type Phase, type Wire, wires } from './peers.ts'

type Fault = 'close' | 'reset' | 'stall' | 'Ctrl+C'

/** Exit codes, as docs/reference/limits.md gives them. */
const codes: Record<Phase, Record<Fault, number[]>> = {
  handshake: { close: [35], reset: [35], stall: [28], 'Ctrl+C': [130] },
  upload: { close: [52, 56], reset: [56], stall: [28], 'Ctrl+C': [130] },
  'before the head': { close: [52], reset: [56], stall: [28], 'Ctrl+C': [130] },
  'within the head': { close: [8], reset: [56], stall: [28], 'Ctrl+C': [130] },
  'within the body': { close: [18], reset: [56], stall: [28], 'Ctrl+C': [130] },
}

function expected(wire: Wire, phase: Phase, fault: Fault): number[] {
  if (wire === 'HTTP/3' && fault === 'close') return [56]
  if (wire === 'HTTP/3' && phase === 'handshake' && fault === 'reset') return [7]
  if (wire === 'HTTP/2' && phase === 'within the head' && fault === 'close') return [52]
  if (wire === 'WebSocket' && phase === 'upload' && fault === 'close') return [18, 56]
  // Node reports a reset that comes together with data as an orderly close.
  const mayLookClosed = fault === 'reset' && wire !== 'HTTP/3' && phase !== 'within the body'
  return [...codes[phase][fault], ...(mayLookClosed ? expected(wire, phase, 'close') : [])]
}

// More than the kernel's buffers take, so that the upload cannot finish.
const upload = Buffer.alloc(32 * 2 ** 20, 'a')
const uploadFile = join(scratch(t, { upload }), 'upload')

async function provoke(t: Test, wire: Wire, phase: Phase, fault: Fault, timeout: string) {
  const peer = await faultyPeer(t, wire, phase)
  const cwd = scratch(t)
  const args = [...peer.args, '--timeout', timeout, '--har', 'log.har']
  const isSocket = wire === 'WebSocket'
  if (phase === 'upload' && !isSocket) args.push('--body-file', uploadFile)
  // Unless it is owed a message, a WebSocket takes silence for the end.
  if (isSocket && phase === 'within the body') args.push('--max-messages', '2')
  const input = phase === 'upload' && isSocket ? upload : undefined
  const running = start(t, args, { cwd, input })
  const endings = await Promise.race([peer.reached, running.done.then(() => undefined)])
  // A reset may overtake what was sent before it.
  if (phase === 'within the body' && fault !== 'stall') await running.waitFor(/arrived/)
  if (fault === 'Ctrl+C') running.child.kill('SIGINT')
  else if (fault !== 'stall') endings?.[fault]()
  const result = await running.done
  const onTime = endings !== undefined && (phase !== 'within the body' || result.stdout.includes('arrived'))
  return { ...result, cwd, onTime }
}

async function check(t: Test, wire: Wire, phase: Phase, fault: Fault): Promise<void> {
  let result = await provoke(t, wire, phase, fault, fault === 'stall' ? '500ms' : '25s')
  // On a busy machine the short timeout may strike in an earlier phase.
  if (fault === 'stall' && !result.onTime) result = await provoke(t, wire, phase, fault, '5s')
  const { code, stderr, cwd, onTime } = result
  const name = `${phase}, ${fault}`
  t.ok(expected(wire, phase, fault).includes(code ?? -1), `${name}: exit ${code}, ${stderr.split('\n')[0]}`)
  t.same(
    {
      onTime,
      errors: stderr.match(/^error: /gm)?.length,
      crashed: /internal error|^\s+at /m.test(stderr),
      files: readdirSync(cwd),
      entries: JSON.parse(readFileSync(join(cwd, 'log.har'), 'utf8')).log.entries.length,
    },
    { onTime: true, errors: 1, crashed: false, files: ['log.har'], entries: 1 },
    `${name}: keeps what came, and says why once`,
  )
}

t.setTimeout(300_000)
for (const wire of wires)
  t.test(wire, { timeout: 120_000, skip: process.platform === 'win32' }, async (t) => {
    for (const phase of Object.keys(codes) as Phase[]) {
      if (wire === 'plain' && phase === 'handshake') continue
      const faults: Fault[] = ['close', 'reset', 'stall', 'Ctrl+C']
      // Node cannot reset a Unix socket at will, nor close a QUIC connection that it does not hold.
      const isPossible = (fault: Fault) =>
        wire === 'Unix'
          ? fault !== 'reset' || phase === 'upload'
          : wire !== 'HTTP/3' || fault !== 'close' || phase.includes('the')
      await Promise.all(faults.filter(isPossible).map((fault) => check(t, wire, phase, fault)))
    }
  })
