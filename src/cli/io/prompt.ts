import { openSync } from 'node:fs'
import { type Login, loginOf } from '../../auth/basic.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { readText } from '../../core/input.ts'
import { printableLine } from '../../core/printable.ts'
import { Secret } from '../../core/secret.ts'
import { assertOneLine } from '../../message/edit.ts'
import type { Context } from '../context.ts'

/** The keyboard, even when stdin carries the request. */
function openKeyboard(): number | undefined {
  try {
    return openSync(process.platform === 'win32' ? '\\\\.\\CONIN$' : '/dev/tty', 'r+')
  } catch {
    return undefined
  }
}

/** Asks the person at the terminal. With nobody to ask it gives undefined at once: it never hangs a script. */
export async function ask(
  question: string,
  options: { secret: boolean },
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
    return await new Promise<string>((resolve, reject) => {
      editor.question(printableLine(question), resolve)
      editor.on('close', () => reject(new OnwireError('interrupted', 'interrupted (waiting for an answer)')))
    })
  } finally {
    editor.close()
    input.destroy()
    if (options.secret) stderr.write('\n')
  }
}

/** `USER:PASS`, split at the first colon. A password that is left out is asked for. */
export async function loginFrom(pair: string, flag: string, context: Context): Promise<Login> {
  const colon = pair.indexOf(':')
  if (colon >= 0) return loginOf(pair.slice(0, colon), pair.slice(colon + 1), flag)
  const password = await ask(`Password for ${pair}: `, { secret: true }, context)
  if (password !== undefined) return loginOf(pair, password, flag)
  throw usageError(
    `${flag} has no password, and there is no terminal to ask on`,
    'write it as USER:PASS, or USER: for an empty one',
  )
}

/** A secret given on the command line, or as `@FILE`. */
export function secretFrom(value: string, flag: string): Secret {
  const text = value.startsWith('@') ? readText(value.slice(1), { what: `the ${flag} file` }).trim() : value
  assertOneLine(text, `the credential from ${flag}`)
  if (text === '') throw usageError(`${flag} is empty`, 'check the variable or the file that it comes from')
  return new Secret(text)
}
