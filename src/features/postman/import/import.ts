// Postman collections 2.0 and 2.1, environments and globals.

import { limitRequests } from '../../../core/input-limits.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import {
  type Conversion,
  type Draft,
  type DraftVariable,
  type ImportOptions,
  type JsonInput,
  Losses,
  readJsonInput,
} from '../../convert/index.ts'
import { plainName, scopeLists, typedLists } from '../scripts/names.ts'
import { inherits } from './auth.ts'
import { descriptionOf, draftOf, type Inherited } from './request.ts'
import { type ScriptFiles, scriptsOf } from './scripts.ts'
import { clashingNames, isDisabled, Scope } from './variables.ts'

function enter(level: JsonInput, outer: Inherited, isInner: boolean): Inherited {
  const behavior = new Map(outer.behavior)
  const own = level.get('protocolProfileBehavior')
  for (const key of own.keys()) behavior.set(key, own.get(key))
  outer.scope.declare(level.get('variable'), isInner)
  return { ...outer, auth: inherits(level.get('auth')) ? outer.auth : level.get('auth'), behavior }
}

/** All the requests go in one file, as they share their cookies, their variables and their order. */
function addFolder(folder: JsonInput, outer: Inherited, drafts: Draft[], files: ScriptFiles): void {
  if (outer.tags.length >= limits.importDepth)
    throw folder.syntaxError(`is more than ${limits.importDepth} folders deep`)
  const inherited = enter(folder, outer, outer.tags.length > 0)
  const { losses } = inherited.scope
  inherited.scripts = scriptsOf(folder, outer.scripts, losses, files)
  inherited.comments.push(...descriptionOf(folder))
  for (const item of folder.get('item').list()) {
    const name = item.get('name').text()
    if (isDisabled(item)) losses.add(`the disabled item ${excerpt(name)} is left out`, item)
    else if (item.get('request').present) {
      const draft = draftOf(item, enter(item, inherited, true))
      if (draft) drafts.push(draft)
    } else {
      const before = drafts.length
      const tags = [
        ...inherited.tags,
        name.replace(/[^\p{L}\p{N}_-]+/gu, '_').replace(/^_|_$/g, '') || 'folder',
      ]
      addFolder(item, { ...inherited, tags }, drafts, files)
      if (drafts.length === before) losses.unused(`${excerpt(name)} is left out: it has no requests`, item)
    }
  }
}

function itemsIn(folder: JsonInput, depth: number): number {
  if (depth > limits.importDepth) return 0
  return folder
    .get('item')
    .list()
    .reduce((sum, item) => sum + 1 + itemsIn(item, depth + 1), 0)
}

function collectionOf(root: JsonInput, scope: Scope, options: ImportOptions): Omit<Conversion, 'losses'> {
  limitRequests(itemsIn(root, 0), root.place)
  const info = root.get('info')
  const drafts: Draft[] = []
  const files: ScriptFiles = { sideFile: options.sideFile, written: [] }
  const scripts = { before: [], after: [] }
  addFolder(
    root,
    { scope, auth: undefined, behavior: new Map(), scripts, tags: [], comments: [] },
    drafts,
    files,
  )
  const file = { name: info.get('name').text() || 'collection', comments: descriptionOf(info), drafts }
  const shared = [...scope.variables, ...scope.lists(typedLists.collection)]
  return { files: drafts.length > 0 ? [file] : [], shared, sideFiles: files.written }
}

/** Where a scope's variables are mixed with the collection's, a list of their names tells them apart for scripts. */
function listed(variables: DraftVariable[], name: string): DraftVariable[] {
  return [...variables, { name, value: variables.map((each) => each.name).join(' '), secret: false }]
}

function environmentOf(
  root: JsonInput,
  scope: Scope,
  { isOneFile, areGlobals }: ImportOptions,
): Omit<Conversion, 'losses'> {
  const { variables } = scope.declare(root.get('values'))
  if (areGlobals ?? root.get('_postman_variable_scope').text() === 'globals')
    return {
      files: [],
      shared: [...listed(variables, scopeLists.globals), ...scope.lists(typedLists.globals)],
    }
  const name = plainName(root.get('name').text()) || 'postman'
  const own = isOneFile ? listed(variables, scopeLists.environment) : variables
  return { files: [], environments: [{ name, variables: [...own, ...scope.lists(typedLists.environment)] }] }
}

export async function readPostman(text: string, file: string): Promise<JsonInput> {
  const document = await readJsonInput(text, file, 'the Postman file')
  // Postman's API wraps what its app exports bare.
  return (
    [document.get('collection'), document.get('environment')].find(({ type }) => type === 'object') ??
    document
  )
}

export async function importPostman(text: string, options: ImportOptions): Promise<Conversion> {
  const root = await readPostman(text, options.file)
  return convertPostman(root, clashingNames([text], [root]), options)
}

export function convertPostman(
  root: JsonInput,
  clashing: ReadonlySet<string>,
  options: ImportOptions,
): Conversion {
  const losses = new Losses()
  const scope = new Scope(losses, clashing, options.locate)
  if (root.get('item').present) return { ...collectionOf(root, scope, options), losses: losses.notes() }
  if (root.get('values').present) return { ...environmentOf(root, scope, options), losses: losses.notes() }
  throw root.syntaxError(
    root.get('requests').present ? 'is a Postman collection of version 1' : 'has neither "item" nor "values"',
    'export it from Postman as Collection v2.1, or as an environment',
  )
}
