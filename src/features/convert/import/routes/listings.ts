// The routes that `rails routes` and `php artisan route:list --json` print.
import { OnwireError, unlessThrown } from '../../../../core/errors.ts'
import type { Note } from '../../../../core/events.ts'
import { excerpt } from '../../../../core/printable.ts'
import type { Importer } from '../draft.ts'
import { collectionOf, type Endpoint } from './collection.ts'
import { isGuard } from './guards.ts'

/** Both list HEAD beside GET, and PATCH beside PUT. */
function methodsIn(text: string): string[] {
  const methods = text.split('|').filter((each, _, all) => each !== 'HEAD' || all.length === 1)
  return text === '' || methods.length > 4 ? ['ANY'] : methods
}

const railsRow = /^[ \t]*(?:([a-z_]\w*)[ \t]+)?(?:([A-Z|]+)[ \t]+)?(\(?\/\S*)[ \t]*(.*)/
/** What Rails and its usual gems add to every app. */
const railsOwn = /^\/(rails\/|cable$|assets$|\w+_historical_location)/

/** `--expanded` writes each cell of a row on a line of its own. */
function asRows(text: string): string {
  return text.replace(
    /^Prefix *\| ?(.*)\nVerb *\| ?(.*)\nURI[\w ]*\| ?(.*)\nController#Action *\| ?(.*)/gm,
    '$1 $2 $3 $4\n\n\n',
  )
}

function withoutOptionalParts(path: string): string {
  const shorter = path.replace(/\([^()]*\)/g, '')
  return shorter === path || path.length > 1000 ? shorter : withoutOptionalParts(shorter)
}

export const importRails: Importer = async (text, options) => {
  const routes: Endpoint[] = []
  const mounts = new Map<string, { path: string; line: number }>()
  let base: string | undefined = ''
  for (const [index, row] of asRows(text.replace(/\r\n?/g, '\n')).split('\n').entries()) {
    const engine = /^(?:\[ )?Routes for (\S+?)(?::| \])\s*$/.exec(row)?.[1]
    if (engine) base = engine === 'application' ? '' : mounts.get(engine)?.path
    if (engine) mounts.delete(engine)
    const [, , verbs = '', pattern, target = ''] = railsRow.exec(row) ?? []
    if (!pattern || base === undefined) continue
    const path =
      (base + withoutOptionalParts(pattern)).replace(/[:*](\w+)/g, '{$1}').replace(/(?<=.)\/$/, '') || '/'
    const [action = ''] = target.split(/\s/)
    if (railsOwn.test(path)) continue
    if (!verbs && !/^[\w/]+#\w/.test(action))
      mounts.set(action, { path: path.replace(/\/$/, ''), line: index + 1 })
    else
      for (const method of methodsIn(verbs))
        routes.push({ method, path, origin: action, name: /^[\w/]+#\w+$/.test(action) ? action : undefined })
  }
  const losses = [...mounts].map(
    ([name, { line }]): Note => ({
      level: 'warning',
      code: 'not-imported',
      message: `left out: the routes of ${excerpt(name)} are not listed`,
      place: { file: options.file, line },
    }),
  )
  return { ...collectionOf(routes, 3000, options), losses }
}

/** `auth` with no guard's name is the session of the web pages. */
function laravelGuard(middleware: unknown): string | undefined {
  const names = [middleware].flat().flatMap((each) => (typeof each === 'string' ? each.split('\n') : []))
  const guard = names.map((name) => name.replace(/^[^:]*\\/, '')).find(isGuard)
  return guard?.replace(/^(auth|Authenticate)(:web)?$/, '$& (session)')
}

export const importLaravel: Importer = async (text, options) => {
  const rows: unknown = unlessThrown(() => JSON.parse(text))
  if (
    !Array.isArray(rows) ||
    rows.some((row) => typeof row?.uri !== 'string' || typeof row.method !== 'string')
  )
    throw new OnwireError('bad-input', 'this is not a list of routes, each with a method and a uri', {
      place: { file: options.file },
      hint: 'make it with: php artisan route:list --json',
    })
  const routes = rows
    .filter(({ uri }) => !/^_(ignition|debugbar|boost)\b/.test(uri))
    .flatMap(({ domain, method, uri, name, action, middleware }) =>
      methodsIn(method).map(
        (each): Endpoint => ({
          method: each,
          path: `/${uri.replace(/^\//, '').replace(/\{(\w+)[^{}]*\}/g, '{$1}')}`,
          name: typeof name === 'string' && !name.startsWith('generated::') ? name : undefined,
          origin: typeof action === 'string' ? action : 'a route',
          description: typeof domain === 'string' ? `Only for the host ${domain}.` : undefined,
          guard: laravelGuard(middleware),
        }),
      ),
    )
  return { ...collectionOf(routes, 8000, options), losses: [] }
}
