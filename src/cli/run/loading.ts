import { asDirective, isLogin } from '../../client/settings/wording.ts'
import { collectionFile, type LoadedFile } from '../../collection/suite.ts'
import { decodeText } from '../../core/encoding.ts'
import { usageError } from '../../core/errors.ts'
import { hasPostmanName } from '../../workspace/classify.ts'
import type { Workspace } from '../../workspace/workspace.ts'
import type { Context } from '../context.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'

/** The collections that the operands name. `-` is stdin, whose paths start at the current folder. */
export async function loadOperands(workspace: Workspace, context: Context): Promise<LoadedFile[]> {
  const { operands, flags, diagnostics } = context
  if (operands.includes('-') && flags.has('watch'))
    throw usageError('--watch cannot watch stdin', 'save it to a file')
  const paths = workspace.discover(operands, (note) => diagnostics.note(note))
  if (flags.has('edit') && paths.some(hasPostmanName))
    throw usageError('--edit cannot edit a Postman collection', 'convert it with onwire import')
  const asFlag = diagnostics.redactor.wording
  // A directive overrides a flag, so only advice to change the directive always holds.
  if (!paths.some(hasPostmanName))
    diagnostics.redactor.wording = (each) => (!isLogin(each.setting) && asDirective(each)) || asFlag(each)
  const load = workspace.loader()
  const loaded: LoadedFile[] = []
  for (const path of paths) {
    const file = nameOfInput(path)
    const text = path === '-' ? decodeText(await readInput(path, collectionFile, context), file) : undefined
    loaded.push(await load(file, text))
  }
  return flags.has('edit') ? (await import('./edited-request.ts')).withEdit(loaded, load, context) : loaded
}
