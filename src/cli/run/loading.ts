import { discover } from '../../collection/discovery.ts'
import { type LoadedFile, SuiteLoader } from '../../collection/suite.ts'
import { decodeText } from '../../core/encoding.ts'
import { usageError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { extensions } from '../../workspace/extensions.ts'
import type { Context } from '../context.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'
import { environmentChoice } from './context.ts'

/** The collections that the operands name. `-` is stdin, whose paths start at the current folder. */
export async function loadOperands(context: Context): Promise<LoadedFile[]> {
  const { operands, flags } = context
  if (operands.includes('-') && flags.has('watch'))
    throw usageError('--watch cannot watch stdin', 'save it to a file')
  const [paths, choice] = [discover(operands), environmentChoice(context)]
  if (paths.some((path) => /\.(json|postman_collection)$/i.test(path))) {
    if (flags.has('edit'))
      throw usageError('--edit cannot edit a Postman collection', 'convert it with onwire import')
    return (await import('../../features/postman/loading.ts')).loadWithPostman(paths, choice, extensions)
  }
  const loader = new SuiteLoader(choice, extensions)
  const kind = { what: 'the collection', maxBytes: limits.collectionFileBytes }
  const loaded: LoadedFile[] = []
  for (const path of paths) {
    const file = nameOfInput(path)
    const text = path === '-' ? decodeText(await readInput(path, kind, context), file) : undefined
    loaded.push(await loader.load(file, text))
  }
  return flags.has('edit')
    ? (await import('./edited-request.ts')).withEdit(loaded, loader, kind, context)
    : loaded
}
