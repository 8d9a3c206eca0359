import { checkFile } from '../../collection/analysis/check.ts'
import { otherClientError } from '../../collection/other-clients.ts'
import { environmentKey } from '../../collection/runner/memory.ts'
import type { Suite } from '../../collection/suite.ts'
import { isFile } from '../../collection/variables/environment.ts'
import { learnWritten } from '../../collection/variables/secrets.ts'
import { decodeText } from '../../core/encoding.ts'
import { exitCodes, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import type { Context } from '../context.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'
import { editsFrom, inputFromText, isCollection, requestFile } from '../request-input.ts'
import { workspaceFrom } from '../run/context.ts'

export async function run(context: Context): Promise<number> {
  const { operands, stdout, diagnostics } = context
  const edits = await editsFrom(context)
  const workspace = workspaceFrom(context)
  const load = workspace.loader()
  const paths = workspace.discover(operands, (note) => diagnostics.note(note))
  const suites = new Map<string, Suite>()
  // A pipe can be read only once.
  for (const path of paths.length > 1 ? paths.filter((each) => isFile(each)) : []) {
    const { suite, recovered } = await load(path)
    const usable = recovered?.suite ?? suite
    if (!(usable instanceof OnwireError)) suites.set(path, usable)
  }

  async function findingsIn(path: string): Promise<(Note | OnwireError)[]> {
    const [saved, file] = [await readInput(path, requestFile, context), nameOfInput(path)]
    const foreign = otherClientError(file, saved.toString('utf8'))
    if (foreign) throw foreign
    if (!isCollection(saved, file, context)) return (await inputFromText(saved, file, edits, context)).notes
    const loaded = await load(file, decodeText(saved, file))
    // A mistake on a line is a finding. Anything else means that the file could not be checked.
    if (loaded.suite instanceof OnwireError && loaded.suite.place?.line === undefined) throw loaded.suite
    const suite = loaded.recovered?.suite ?? loaded.suite
    if (suite instanceof OnwireError) return [suite]
    learnWritten(suite, diagnostics.redactor)
    // As in a run, a file sees what the others of its environment capture.
    const key = environmentKey(suite)
    const supplied = [...suites].flatMap(([other, peer]) =>
      other !== path && environmentKey(peer) === key ? [...peer.supplied()] : [],
    )
    return checkFile(loaded, new Set([...workspace.overrides.keys(), ...supplied]))
  }

  // The findings are what this command is for, so they go to stdout.
  const report = new DiagnosticWriter(stdout, diagnostics.redactor, 'normal')
  let findings = 0
  let unusable = 0
  for (const path of paths) {
    try {
      for (const finding of await findingsIn(path)) {
        if (finding instanceof OnwireError) report.error(finding)
        else (finding.level === 'warning' ? report : diagnostics).note(finding)
        if (finding instanceof OnwireError || finding.level === 'warning') findings++
      }
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      diagnostics.error(error)
      unusable++
    }
  }
  const skipped = unusable > 0 ? `; ${unusable} could not be checked` : ''
  diagnostics.status(`${plural(findings, 'finding')} in ${plural(paths.length - unusable, 'file')}${skipped}`)
  return unusable > 0 ? exitCodes['bad-input'] : findings > 0 ? exitCodes['check-failed'] : 0
}
