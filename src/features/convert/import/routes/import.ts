// The routes of a code base as collections: a file for each resource, and an environment.
import { join } from 'node:path'
import type { Location } from '../../../../core/errors.ts'
import type { Note } from '../../../../core/events.ts'
import { plural } from '../../../../core/units.ts'
import type { Conversion, Draft, DraftFile, ImportOptions } from '../draft.ts'

import { type CodeBase, type Findings, findRoutes } from './search.ts'
import type { Site } from './values.ts'

const lineOf = ({ file, at }: Site): number => file.text.slice(0, at).split('\n').length
const parameter = /\{([\w-]+)\}/

/** The first word of the path that is not a version or `api`, after what all paths share. */
function resourceOf(path: string, shared: number): string {
  return (
    path
      .split('/')
      .slice(shared)
      .find((word) => word && !word.includes('{') && !/^(api|rest|v\d[\w.]*)$/i.test(word)) ?? 'root'
  )
}

/** How many segments all paths start with, short of the last one that names something. */
function sharedSegments(paths: readonly string[]): number {
  const all = paths.map((path) => path.split('/'))
  const count = all[0]?.findIndex((word, index) =>
    all.some((each) => each[index] !== word || !each[index + 1] || each[index + 1]?.includes('{')),
  )
  return Math.max(count ?? 0, 0)
}

function draftOf(route: Findings['routes'][number]): Draft {
  const { path, site } = route
  const method = route.method === 'ANY' ? 'GET' : route.method
  const url = path
    .split(parameter)
    .map((piece, index) =>
      index % 2 ? { variable: piece.replace(/^(baseUrl|routePrefix)$/, '$1_2') } : piece,
    )
  const names = new Set(url.flatMap((piece) => (typeof piece === 'string' ? [] : piece.variable)))
  const takesBody = /^(POST|PUT|PATCH)$/.test(method)
  const body = takesBody ? route.body?.() : undefined
  const form = (): string =>
    new URLSearchParams(
      Object.entries(body?.example ?? {}).map(([key, value]): [string, string] => [key, String(value ?? '')]),
    ).toString()
  const text = body && (body.isForm ? form() : JSON.stringify(body.example, null, 2))
  return {
    title: `${method} ${path}`,
    name: route.name ?? [method.toLowerCase(), ...(path.match(/\w+/g) ?? [])].join('_'),
    comments: [
      `From ${site.file.path}:${lineOf(site)}${route.method === 'ANY' ? '. It takes any method.' : ''}`,
    ],
    isExample: true,
    variables: [...names].map((name) => ({
      name,
      value: /(id|pk|number|page)$/i.test(name) ? '1' : 'example',
    })),
    method,
    url: [{ variable: 'baseUrl' }, route.needsPrefix ? { variable: 'routePrefix' } : '', ...url].filter(
      Boolean,
    ),
    headers: text
      ? [['Content-Type', body?.isForm ? 'application/x-www-form-urlencoded' : 'application/json']]
      : [],
    body: text ? { text } : undefined,
  }
}

/** `options.file` is the folder that holds the code. */
export async function importRoutes(code: CodeBase, options: ImportOptions): Promise<Conversion> {
  const { routes, problems } = await findRoutes(code)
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
  const shared = sharedSegments(routes.map(({ path }) => path))
  const files = new Map<string, DraftFile>()
  for (const route of routes) {
    if (options.wanted && !options.wanted(route.path)) continue
    const name = resourceOf(route.path, shared)
    const file = files.get(name) ?? { name, drafts: [] }
    file.drafts.push(draftOf(route))
    files.set(name, file)
  }
  const [first] = routes
  if (!first || files.size === 0) return { files: [], losses }
  const variables = [{ name: 'baseUrl', value: `http://localhost:${first.framework.port}` }]
  return {
    files: [...files.values()],
    shared: variables,
    environments: [{ name: 'local', variables }],
    losses,
  }
}
