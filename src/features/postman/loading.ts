// Postman's own files: they are imported in memory, and run as that collection.

import { dirname, resolve } from 'node:path'
import type { Extensions } from '../../collection/extensions.ts'
import { readTextFrom } from '../../collection/files.ts'
import type { EnvironmentChoice, LoadedFile } from '../../collection/suite.ts'
import { SuiteLoader } from '../../collection/suite-loader.ts'
import { type Environment, isFile } from '../../collection/variables/environment.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Files } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { literalOf } from '../../core/placeholder.ts'
import { type Conversion, escapeTemplate, isSecret, type JsonInput, Layout } from '../convert/index.ts'
import { convertPostman, readPostman } from './import/import.ts'
import { clashingNames } from './import/variables.ts'

export const kind = { what: 'the Postman file', maxBytes: limits.importFileBytes }
export const isJsonFile = (path: string): boolean => /\.(json|postman_\w+)$/i.test(path)

interface Export {
  file: string
  text: string
  root: JsonInput
  areGlobals?: boolean
}

function convert({ file, root, areGlobals }: Export, clashing: ReadonlySet<string>): Conversion {
  // Newman looks in the current folder, and people keep their uploads beside the collection.
  const locate = (path: string): string | undefined =>
    [resolve(path), resolve(dirname(file), path)].find((each) => isFile(each))
  return convertPostman(root, clashing, { file, sideFile: () => undefined, areGlobals, locate })
}

async function readExport(file: string, files: Files, areGlobals: boolean): Promise<Export> {
  const text = readTextFrom(files, file, kind)
  const root = await readPostman(text, file)
  if (!root.get('item').present) return { file, text, root, areGlobals }
  throw usageError(`${file} is a collection, not an environment`, 'give it as the file to run')
}

function addExport(environment: Environment, file: string, conversion: Conversion): void {
  const { shared = [], environments: [own] = [] } = conversion
  for (const { name, value } of own?.variables ?? shared) {
    const variable = { text: escapeTemplate(value), place: { file }, secret: false, literal: false }
    if (!own) environment.shared.set(name, variable)
    if (own || !environment.values.has(name)) environment.values.set(name, variable)
  }
  environment.name = own?.name ?? environment.name
}

async function loadCollection(
  file: string,
  text: string,
  exports: readonly Export[],
  loader: SuiteLoader,
): Promise<LoadedFile> {
  const own = { file, text, root: await readPostman(text, file) }
  const all = [own, ...exports]
  const clashing = clashingNames(
    all.map((each) => each.text),
    all.map(({ root }) => root),
  )
  const collection = convert(own, clashing)
  if (collection.files.length === 0)
    throw new OnwireError('bad-input', 'this file has no request to run', {
      place: { file },
      hint: 'give a collection to run, and an environment with -e FILE',
    })
  const layout = new Layout({})
  const [planned] = await layout.plan([collection], false)
  const loaded = await loader.load(`${file} (imported)`, String(planned?.content))
  if (loaded.suite instanceof OnwireError) return { ...loaded, file }
  const { collections, environment } = loaded.suite
  collections[0]?.notes.push(
    ...[...collection.losses, ...layout.notes].filter(({ code }) => code === 'not-imported'),
  )
  const conversions = [collection]
  for (const each of exports) {
    const conversion = convert(each, clashing)
    addExport(environment, each.file, conversion)
    conversions.push(conversion)
  }
  for (const { shared = [], environments = [] } of conversions)
    for (const variable of [...shared, ...environments.flatMap(({ variables }) => variables)])
      if (isSecret(variable)) environment.secrets.push(literalOf(variable.value) ?? '')
  return { ...loaded, file }
}

/** The environment and the environment files may be Postman's exports. */
export async function postmanLoader(
  choice: EnvironmentChoice,
  extensions: Extensions,
  files: Files,
): Promise<(file: string, text?: string) => Promise<LoadedFile>> {
  const { name, envFiles } = choice
  const isExport = (path: string): boolean =>
    isJsonFile(path) && /"values"\s*:\s*\[/.test(readTextFrom(files, path, kind))
  const exports = envFiles.filter(isExport)
  const isPath = name !== undefined && isJsonFile(name)
  const others: Export[] = []
  for (const path of exports) others.push(await readExport(path, files, true))
  if (isPath) others.push(await readExport(name, files, false))
  const own = new SuiteLoader(
    {
      ...choice,
      name: isPath ? undefined : name,
      envFiles: envFiles.filter((path) => !exports.includes(path)),
    },
    extensions,
    files,
  )
  return async (file, text) => loadCollection(file, text ?? readTextFrom(files, file, kind), others, own)
}
