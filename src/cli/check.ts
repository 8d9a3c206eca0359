import { exitCodes, OnwireError } from '../core/errors.ts'
import { plural } from '../core/units.ts'
import { Diagnostics } from '../report/diagnostics.ts'
import type { Context } from './context.ts'
import { editsFrom, inputFromBytes, requestFile } from './request-input.ts'
import { nameOfInput, readInput } from './stdin.ts'

export async function run(context: Context): Promise<number> {
  const { operands, stdout, diagnostics } = context
  const edits = await editsFrom(context)
  // The findings are what this command is for, so they go to stdout.
  const report = new Diagnostics(stdout, diagnostics.masker, 'normal')
  let findings = 0
  let unusable = 0
  for (const path of operands) {
    try {
      const saved = await readInput(path, requestFile, context)
      for (const note of inputFromBytes(saved, nameOfInput(path), edits, context).notes) {
        if (note.level === 'warning') findings++
        ;(note.level === 'warning' ? report : diagnostics).note(note)
      }
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      diagnostics.error(error)
      unusable++
    }
  }
  const skipped = unusable > 0 ? `; ${unusable} could not be checked` : ''
  diagnostics.status(
    `${plural(findings, 'finding')} in ${plural(operands.length - unusable, 'file')}${skipped}`,
  )
  return unusable > 0 ? exitCodes['bad-input'] : findings > 0 ? exitCodes['check-failed'] : 0
}
