// The routes of a code base as collections.
import { join } from 'node:path'
import type { Location } from '../../../../core/errors.ts'
import type { Note } from '../../../../core/events.ts'
import { plural } from '../../../../core/units.ts'
import type { Conversion, ImportOptions } from '../draft.ts'
import { collectionOf } from './collection.ts'
import { descriptionOf } from './handler.ts'
import { type CodeBase, findRoutes } from './search.ts'
import type { Site } from './values.ts'

const lineOf = ({ file, at }: Site): number => file.text.slice(0, at).split('\n').length

/** `options.file` is the folder that holds the code. */
export async function importRoutes(code: CodeBase, options: ImportOptions): Promise<Conversion> {
  const { routes, problems, port } = await findRoutes(code)
  const placeOf = (site: Site): Location => ({ file: join(options.file, site.file.path), line: lineOf(site) })
  const losses = problems.map(
    ({ site, message }): Note => ({
      level: 'warning',
      code: 'not-imported',
      message: `left out: ${message}`,
      place: placeOf(site),
    }),
  )
  const prefixed = routes.filter(({ needsPrefix }) => needsPrefix)
  if (prefixed[0])
    losses.push({
      level: 'warning',
      code: 'not-imported',
      message: `the code does not say what ${plural(prefixed.length, 'path')} start with, so they have {{routePrefix}} there`,
      place: placeOf(prefixed[0].site),
      hint: 'define routePrefix in the environment, as "/api" or as ""',
    })
  const endpoints = routes.map((route) => ({
    ...route,
    origin: `${route.site.file.path}:${lineOf(route.site)}`,
    description: descriptionOf(route),
    query: route.query?.(),
  }))
  return { ...collectionOf(endpoints, port ?? routes[0]?.framework.port ?? 80, options), losses }
}
