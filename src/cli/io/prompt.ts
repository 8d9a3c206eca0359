import { openSync } from 'node:fs'
import { OnwireError, unlessThrown } from '../../core/errors.ts'
import { printableLine } from '../../core/printable.ts'
import type { Context } from '../context.ts'

/** The keyboard, even when stdin carries the request. */
function openKeyboard(): number | undefined {
  return unlessThrown(() => openSync(process.platform === 'win32' ? '\\\\.\\CONIN$' : '/dev/tty', 'r+'))
}

/** Asks the person at the terminal. With nobody to ask it gives undefined at once: it never hangs a script. */
export async function ask(
  question: string,
  options: { secret: boolean; signal?: AbortSignal },
  { stderr }: Context,
): Promise<string | undefined> {
  const fd = stderr.isTerminal ? openKeyboard() : undefined
  if (fd === undefined) return undefined
  const [{ ReadStream }, { createInterface }, { Writable }] = await Promise.all([
    import('node:tty'),
    import('node:readline'),
    import('node:stream'),
  ])
  const input = new ReadStream(fd)
  const output = options.secret
    ? new Writable({ write: (_chunk, _encoding, done) => done() })
    : process.stderr
  const editor = createInterface({ input, output, terminal: true, historySize: 0 })
  if (options.secret) stderr.write(printableLine(question))
  try {
    return await new Promise<string | undefined>((resolve, reject) => {
      if (options.signal?.aborted) return resolve(undefined)
      options.signal?.addEventListener('abort', () => resolve(undefined))
      editor.question(printableLine(question), resolve)
      editor.on('close', () => reject(new OnwireError('interrupted', 'interrupted (waiting for an answer)')))
    })
  } finally {
    editor.close()
    input.destroy()
    if (options.secret || options.signal?.aborted) stderr.write('\n')
  }
}
