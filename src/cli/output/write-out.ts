import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { parseWriteOut, writeOut } from '../../report/formats/write-out.ts'
import type { KnownFacts } from '../../report/formats/write-out-variables.ts'
import type { Context } from '../context.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'

export type WriteOut = (
  records: readonly ExchangeRecord[],
  error: unknown,
  filename?: string,
  known?: KnownFacts,
) => void

/** As in curl, the line ends of a file are dropped: only `\n` makes one. */
async function formatText(argument: string, context: Context): Promise<string> {
  if (!argument.startsWith('@')) return argument
  const path = argument.slice(1)
  if (path === '') throw usageError('-w @ names no file', 'write -w @FILE')
  const bytes = await readInput(path, { what: 'the -w format' }, context)
  return decodeText(bytes, nameOfInput(path)).replace(/[\r\n]/g, '')
}

/** Reads and checks the argument of -w now. The function prints it for one transfer. */
export async function writeOutFrom(argument: string, context: Context): Promise<WriteOut> {
  const format = parseWriteOut(await formatText(argument, context))
  const { redactor } = context.diagnostics
  let index = 0
  return (records, failure, filename, known) => {
    const error = failure instanceof OnwireError ? failure : undefined
    writeOut(
      format,
      { records: records.filter(Boolean), error, redactor, filename, index: index++, ...known },
      context,
    )
  }
}
