// Postman's own files: they are imported in memory, and run as that collection.

import { dirname, resolve } from 'node:path'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { Extensions } from '../../collection/extensions.ts'
import { readTextFrom } from '../../collection/files.ts'
import { type EnvironmentChoice, type LoadedFile, SuiteLoader } from '../../collection/suite.ts'
import { readRows } from '../../collection/variables/data.ts'
import { type Environment, isFile } from '../../collection/variables/environment.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { readText } from '../../core/files/input.ts'
import type { Files } from '../../core/host.ts'
import { tryParseJson } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { literalOf } from '../../core/placeholder.ts'
import { type Conversion, escapeTemplate, isSecret, Layout } from '../convert/index.ts'
import { importPostman } from './import/import.ts'

const kind = { what: 'the Postman file', maxBytes: limits.importFileBytes }
const isJsonFile = (path: string): boolean => /\.(json|postman_\w+)$/i.test(path)

function convert(file: string, text: string, areGlobals?: boolean): Promise<Conversion> {
  // Newman looks in the current folder, and people keep their uploads beside the collection.
  const locate = (path: string): string | undefined =>
    [resolve(path), resolve(dirname(file), path)].find((each) => isFile(each))
  return importPostman(text, {
    file,
    sideFile: () => undefined,

    areGlobals,
    locate,
  })
}

interface Export {
  file: string
  conversion: Conversion
}

async function readExport(file: string, files: Files, areGlobals: boolean): Promise<Export> {
  const conversion = await convert(file, readTextFrom(files, file, kind), areGlobals)
  if (conversion.files.length === 0) return { file, conversion }
  throw usageError(`${file} is a collection, not an environment`, 'give it as the file to run')
}

function addExport(environment: Environment, { file, conversion }: Export): void {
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
  const collection = await convert(file, text)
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
  for (const each of exports) addExport(environment, each)
  for (const { shared = [], environments = [] } of [
    collection,
    ...exports.map(({ conversion }) => conversion),
  ])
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

/** The rows of --iteration-data. As in Newman, JSON keeps its types and a number in a CSV file is a number. */
export async function iterationsFrom(
  loaded: readonly LoadedFile[],
  file: string,
  redactor: Redactor,
): Promise<Map<string, unknown>[]> {
  const other = loaded.find(
    ({ suite }) =>
      !(suite instanceof OnwireError) && !suite.steps.some(({ entry }) => entry.dialect === 'postman'),
  )
  if (other)
    throw usageError(
      `--iteration-data is for Postman collections, and ${other.file} is none`,
      'write # @data FILE above a request',
    )
  const rows = await readRows(file, { file })
  const json = tryParseJson(readText(file, { what: 'the data file', maxBytes: limits.dataFileBytes }))
  const typed = (text: string, index: number, key: string): unknown => {
    const value = Array.isArray(json)
      ? Object(json[index])[key]
      : Number.isFinite(Number(text))
        ? Number(text)
        : text
    return typeof value === 'object' || String(value) === text ? value : text
  }
  for (const row of rows) for (const [name, value] of row) if (isSecret({ name, value })) redactor.add(value)
  return rows.map((row, index) => new Map(Array.from(row, ([key, text]) => [key, typed(text, index, key)])))
}
