// --edit for one request of a collection.
import { extname } from 'node:path'
import { filterRequests } from '../../collection/filter.ts'
import { collectionFile, type LoadedFile } from '../../collection/suite.ts'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Loader } from '../../workspace/workspace.ts'
import type { Context } from '../context.ts'
import { edit } from '../io/editor.ts'

/** The same files, with the section of the one selected request as the user leaves it. */
export async function withEdit(loaded: LoadedFile[], load: Loader, context: Context): Promise<LoadedFile[]> {
  const chosen = filterRequests(loaded, { names: context.flags.list('name') })
  for (const { suite } of chosen) if (suite instanceof OnwireError) throw suite
  const [step, ...others] = chosen.flatMap(({ steps }) => steps)
  if (!step || others.length > 0)
    throw usageError(
      `--edit takes one request, and ${others.length + 1} are selected`,
      'choose one with --name',
    )
  const { file, lines, sections } = step.collection
  const { start, end } = (sections.find(({ entries }) => entries.includes(step.entry)) ?? step.entry).range
  const part = (from: number, to?: number): string[] => lines.slice(from, to).map(({ text }) => text)
  const text = Buffer.from(
    `${part(start.line - 1, end.line)
      .join('\n')
      .trimEnd()}\n`,
  )
  const name = `request${/^\.req$/i.test(extname(file)) ? '.req' : '.http'}`
  const edited = decodeText(await edit(text, name, collectionFile, context), file)
  const whole = await load(file, [...part(0, start.line - 1), edited, ...part(end.line)].join('\n'))
  return loaded.map((each) => (each.file === file ? whole : each))
}
