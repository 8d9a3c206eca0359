// Postman collections 2.0 and 2.1, environments and globals.

import { limitRequests } from '../../../core/input-limits.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import type { Conversion, Draft, DraftFile, Importer } from '../draft.ts'
import { type JsonInput, Losses, readJsonInput } from '../json-input.ts'
import { inherits } from './auth.ts'
import { descriptionOf, draftOf, type Inherited } from './request.ts'
import { scriptsOf } from './scripts.ts'
import { isDisabled, plainName, Scope } from './variables.ts'

function enter(level: JsonInput, outer: Inherited): Inherited {
  const behavior = new Map(outer.behavior)
  const own = level.get('protocolProfileBehavior')
  for (const key of own.keys()) behavior.set(key, own.get(key))
  const auth = inherits(level.get('auth')) ? outer.auth : level.get('auth')
  return { scope: outer.scope.within(level.get('variable')), auth, behavior, checks: outer.checks }
}

/** Requests that follow a subfolder start another file, so that the files keep Postman's order. */
async function addFolder(
  folder: JsonInput,
  names: readonly string[],
  outer: Inherited,
  files: DraftFile[],
  pending: string[],
): Promise<void> {
  if (names.length > limits.importDepth)
    throw folder.syntaxError(`is more than ${limits.importDepth} folders deep`)
  const inherited = enter(folder, outer)
  const { losses } = inherited.scope
  const scripts = scriptsOf(folder, inherited.scope, false)
  inherited.checks = [...outer.checks, ...scripts.directives]
  pending.push([...descriptionOf(folder), ...scripts.comments].join('\n'))
  let drafts: Draft[] | undefined
  for (const item of folder.get('item').list()) {
    const name = item.get('name').text()
    if (isDisabled(item)) losses.add(`the disabled item ${excerpt(name)} is left out`, item)
    else if (item.get('request').present) {
      const draft = await draftOf(item, enter(item, inherited))
      if (draft && !drafts) {
        drafts = []
        const comments = pending.splice(0).filter(Boolean)
        files.push({ name: names.slice(names.length > 1 ? 1 : 0).join('-'), comments, drafts })
      }
      if (draft) drafts?.push(draft)
    } else {
      const before = files.length
      await addFolder(item, [...names, name || 'folder'], inherited, files, pending)
      if (files.length > before) drafts = undefined
      else losses.add(`${excerpt(name)} is left out: it has no requests`, item)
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

async function collectionOf(root: JsonInput, losses: Losses): Promise<Omit<Conversion, 'losses'>> {
  limitRequests(itemsIn(root, 0), root.place)
  const info = root.get('info')
  const scope = new Scope(losses)
  const files: DraftFile[] = []
  const top: Inherited = { scope, auth: undefined, behavior: new Map(), checks: [] }
  await addFolder(root, [info.get('name').text() || 'collection'], top, files, descriptionOf(info))
  const width = Math.max(2, String(files.length).length)
  if (files.length > 1)
    for (const [index, file] of files.entries())
      file.name = `${String(index + 1).padStart(width, '0')}-${file.name}`
  return { files, shared: scope.variables }
}

function environmentOf(root: JsonInput, losses: Losses): Omit<Conversion, 'losses'> {
  const { variables } = new Scope(losses).within(root.get('values'))
  if (root.get('_postman_variable_scope').text() === 'globals') return { files: [], shared: variables }
  return { files: [], environments: [{ name: plainName(root.get('name').text()) || 'postman', variables }] }
}

export const importPostman: Importer = async (text, { file }) => {
  const document = await readJsonInput(text, file, 'the Postman file')
  // Postman's API wraps what its app exports bare.
  const root =
    [document.get('collection'), document.get('environment')].find(({ type }) => type === 'object') ??
    document
  const losses = new Losses()
  if (root.get('item').present) return { ...(await collectionOf(root, losses)), losses: losses.notes() }
  if (root.get('values').present) return { ...environmentOf(root, losses), losses: losses.notes() }
  throw root.syntaxError(
    root.get('requests').present ? 'is a Postman collection of version 1' : 'has neither "item" nor "values"',
    'export it from Postman as Collection v2.1, or as an environment',
  )
}
