// Definition, references and rename, across imports, included files and environment files.

import { resolve } from 'node:path'
import type { Location, Position, WorkspaceEdit } from 'vscode-languageserver'
import { fixedPath } from '../../collection/analysis/uses.ts'
import { readTextFrom } from '../../collection/files.ts'
import { headersFiles } from '../../collection/shared-headers.ts'
import { pathFrom } from '../../collection/suite.ts'
import { splitSchemaReference } from '../../collection/syntax/assertions.ts'
import { syntaxAt } from '../../collection/syntax/nodes.ts'
import { definedNames, definitionOf } from '../../collection/variables/definitions.ts'
import { environmentFiles, environmentNames, isFile } from '../../collection/variables/environment.ts'
import { usageError } from '../../core/errors.ts'
import { columnsOf } from '../../workspace/sources.ts'
import { type ParsedFile, stepAt } from '../../workspace/workspace.ts'
import type { Editor } from '../editor.ts'
import { fromPosition, spanOn, touches } from '../ranges.ts'
import {
  type IsDefined,
  type Occurrence,
  occurrencesIn,
  occurrencesInJson,
  occurrencesInText,
} from './occurrences.ts'

/** The members of an environment's object are defined too, but are written as paths into it. */
function definedIn({ suite: { collections, environment } }: ParsedFile): IsDefined {
  const names = new Set(definedNames(collections, environment))
  return (name) => names.has(name) && !environment.values.has(/^[^.[]*(?=[.[])/.exec(name)?.[0] ?? '')
}

export function ownOccurrences(file: ParsedFile): Occurrence[] {
  return file.kind === 'literal' ? [] : occurrencesIn(file.document, definedIn(file))
}

export function occurrenceAt(file: ParsedFile, position: Position): Occurrence | undefined {
  return ownOccurrences(file).find(({ range }) => touches(range, position))
}

/** In all the files that a run of this one reads. */
async function occurrencesInScope(file: ParsedFile, editor: Editor): Promise<Occurrence[]> {
  const { suite, document } = file
  const { folder, files } = document
  const isDefined = definedIn(file)
  const found = suite.collections.map((each) => occurrencesIn(each, isDefined))
  for (const { entry, collection } of [...suite.steps, ...suite.imported]) {
    for (const part of [...entry.body, ...entry.before, ...entry.after]) {
      if (part.kind !== 'file' || ('expand' in part && !part.expand)) continue
      const path = fixedPath(part.path, collection)
      if (path && isFile(path, files))
        found.push(
          occurrencesInText(path, editor.textOf(path), 'expand' in part ? 'body' : 'script', isDefined),
        )
    }
  }
  for (const path of new Set(suite.collections.flatMap((each) => headersFiles(each.folder))))
    if (isFile(path, files)) found.push(occurrencesInText(path, editor.textOf(path), 'body', isDefined))
  const names = [undefined, ...(await environmentNames(folder, files))]
  for (const path of new Set(names.flatMap((name) => environmentFiles(folder, name)))) {
    if (!isFile(path, files) || path.endsWith('.env.age')) continue
    const text = editor.textOf(path)
    if (/(settings\.json|\.code-editor)$/.test(path) && !text.includes('rest-client.environmentVariables'))
      continue
    found.push(
      /\.(json|json\.user|code-editor)$/.test(path)
        ? await occurrencesInJson(path, text, isDefined)
        : occurrencesInText(path, text, 'dotenv', isDefined),
    )
  }
  return found.flat()
}

const isSame = (a: Pick<Occurrence, 'kind' | 'name'>) => (b: Occurrence) =>
  a.kind === b.kind && a.name === b.name

/** The files that see a definition which this one sees, each with all that it names. */
async function relatedScopes(
  symbol: Occurrence,
  file: ParsedFile,
  editor: Editor,
): Promise<Map<ParsedFile, Occurrence[]>> {
  const scopes = new Map([[file, await occurrencesInScope(file, editor)]])
  const others = new Map<ParsedFile, Occurrence[]>()
  for (const path of editor.allFiles()) {
    const other = path === file.path ? undefined : await editor.parse(path)
    if (other && other.kind !== 'literal') others.set(other, await occurrencesInScope(other, editor))
  }
  const holders = new Set([file.path])
  // A map's iteration takes in what is added on the way, so this reaches the importers of importers.
  for (const occurrences of scopes.values()) {
    for (const each of occurrences.filter(isSame(symbol))) holders.add(resolve(each.file))
    for (const [other, theirs] of others) {
      if (!theirs.some((each) => isSame(symbol)(each) && holders.has(resolve(each.file)))) continue
      scopes.set(other, theirs)
      others.delete(other)
    }
  }
  return scopes
}

function located(occurrences: readonly Occurrence[], editor: Editor): Location[] {
  const all = occurrences.map(({ file, range }) => ({ uri: editor.uriOf(file), range }))
  return [...new Map(all.map((each) => [JSON.stringify(each), each])).values()]
}

/** The file of a `matchesSchema`, at the part that its pointer names. */
async function schemaAt(
  { document }: ParsedFile,
  { line, character }: Position,
  editor: Editor,
): Promise<Location | undefined> {
  const found = /^(\s*(?:#|\/\/).*?\smatchesSchema\s+)(?:"([^"]+)"|'([^']+)'|(\S+))/.exec(
    document.lines[line]?.text ?? '',
  )
  if (!found || character < (found[1]?.length ?? 0) || character > found[0].length) return undefined
  const { file, pointer } = splitSchemaReference(found[2] ?? found[3] ?? found[4] ?? '')
  const path = pathFrom(document.folder, file)
  if (!isFile(path, document.files)) return undefined
  const { parseSource, placeOf, percentDecoded } = await import(
    '../../features/convert/import/openapi/source.ts'
  )
  let node: unknown = await parseSource(
    readTextFrom(document.files, path, { what: 'the schema' }),
    path,
  ).catch(() => undefined)
  for (const step of pointer.split('/').slice(1))
    node = Object(node)[percentDecoded(step).replaceAll('~1', '/').replaceAll('~0', '~')]
  return { uri: editor.uriOf(path), range: spanOn((placeOf(Object(node))?.line ?? 1) - 1, 0, 0) }
}

export async function definitionsAt(
  file: ParsedFile,
  position: Position,
  editor: Editor,
): Promise<Location[]> {
  const { suite, document } = file
  const symbol = occurrenceAt(file, position)
  if (!symbol) {
    const schema = await schemaAt(file, position, editor)
    if (schema) return [schema]
    const { token } = syntaxAt(document, fromPosition(position))
    const path = token && /^(path|value)$/.test(token.kind) && pathFrom(document.folder, token.text)
    return path && isFile(path, document.files) ? [{ uri: editor.uriOf(path), range: spanOn(0, 0, 0) }] : []
  }
  const all = (await occurrencesInScope(file, editor)).filter(
    (each) => isSame(symbol)(each) && each.isDefinition,
  )
  // Of several, the one that the request would use.
  const { place } =
    (symbol.kind === 'variable' &&
      (definitionOf(symbol.name, suite.collections, stepAt(file, position.line)?.entry) ??
        suite.environment.values.get(symbol.name))) ||
    {}
  const used = all.filter(
    ({ file, range }) =>
      file === place?.file && range.start.line + 1 === (place.line ?? range.start.line + 1),
  )
  return located(used.length > 0 ? used : all, editor)
}

export async function referencesAt(
  file: ParsedFile,
  position: Position,
  withDefinitions: boolean,
  editor: Editor,
): Promise<Location[]> {
  const symbol = occurrenceAt(file, position)
  if (!symbol) return []
  const all = [...(await relatedScopes(symbol, file, editor)).values()].flat().filter(isSame(symbol))
  return located(withDefinitions ? all : all.filter(({ isDefinition }) => !isDefinition), editor)
}

/** Throws an OnwireError if the files would no longer mean the same. */
export async function renameAt(
  file: ParsedFile,
  position: Position,
  newName: string,
  editor: Editor,
): Promise<WorkspaceEdit | null> {
  const symbol = occurrenceAt(file, position)
  if (!symbol || newName === symbol.name) return null
  if (!/^[\p{L}_][\p{L}\p{N}_-]*$/u.test(newName))
    throw usageError('a name starts with a letter, and has only letters, digits, _ and -')
  const scopes = await relatedScopes(symbol, file, editor)
  const all = [...scopes.values()].flat()
  if (all.some((each) => each.isDefinition && isSame({ ...symbol, name: newName })(each)))
    throw usageError(`there is already a ${symbol.kind} named ${newName}`)
  const source =
    symbol.kind === 'variable' ? file.suite.environment.values.get(symbol.name)?.place.file : undefined
  if (source?.endsWith('.env.age'))
    throw usageError(`${symbol.name} is in ${source}, which a rename does not edit`)
  const steps = symbol.kind === 'variable' ? [...scopes.keys()].flatMap(({ suite }) => suite.steps) : []
  for (const step of steps) {
    const column = (await columnsOf(step)).find((name) => name === symbol.name || name === newName)
    if (column) throw usageError(`${column} is a column of ${step.data?.text}, which a rename does not edit`)
  }
  const changes: NonNullable<WorkspaceEdit['changes']> = {}
  for (const { uri, range } of located(all.filter(isSame(symbol)), editor)) {
    changes[uri] ??= []
    changes[uri].push({ range, newText: newName })
  }
  return { changes }
}
