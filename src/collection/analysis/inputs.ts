import { OnwireError } from '../../core/errors.ts'
import { includedPath } from '../files.ts'
import { headersFiles } from '../shared-headers.ts'
import { type LoadedFile, pathFrom, runnable } from '../suite.ts'
import { schemaFileOf } from '../syntax/assertions.ts'

/** The files that a run of this one reads, but for its environment and any that a variable names. */
export function inputsOf(loaded: LoadedFile): string[] {
  const suite = runnable(loaded)
  if (suite instanceof OnwireError) return suite.place ? [suite.place.file] : []
  const included = [...suite.steps, ...suite.imported].flatMap(({ entry, collection, data, expectations }) =>
    [
      data?.inline ? undefined : data?.text,
      ...expectations.map(schemaFileOf),
      ...[...entry.body, ...entry.before, ...entry.after].map((part) =>
        part.kind === 'file' ? part.path.text : undefined,
      ),
    ].flatMap((path) => (path ? [pathFrom(collection.folder, path)] : [])),
  )
  const own = suite.collections.flatMap((document) => [
    document.file,
    ...headersFiles(document.folder),
    ...document.variables.flatMap(({ value: { path } }) => (path ? includedPath(path.text, document) : [])),
  ])
  return [...new Set([...own, ...included, ...suite.environment.secretFiles])]
}
