// Routes as collections: a file for each resource, and an environment.
import { percentEncode } from '../../../../collection/variables/escaping.ts'
import { isSecretName } from '../../../../core/secret.ts'
import type { Conversion, Draft, DraftFile, DraftVariable, ImportOptions, Variable } from '../draft.ts'
import type { Body, QueryParameter } from './router.ts'

/** A route, however it was found. */
export interface Endpoint {
  /** In upper case, or ANY. */
  method: string
  /** A parameter is `{name}`. */
  path: string
  name?: string
  /** Where it was found. */
  origin: string
  description?: string
  /** The name of what checks its login. */
  guard?: string
  query?: QueryParameter[]
  body?: () => Body | undefined
  needsPrefix?: boolean
}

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

/** A session's cookie comes from the app's own login, so it has no variable. */
function loginFor(guard: string | undefined): Pick<Draft, 'auth' | 'keyHeaders'> & { secrets: string[] } {
  if (!guard || /session|cookie|login_?required|logged_?in|requires?Login|ensure|\(local\)/i.test(guard))
    return { secrets: [] }
  if (/api_?key/i.test(guard)) return { keyHeaders: ['X-API-Key'], secrets: ['apiKey'] }
  const isBasic = /basic/i.test(guard)
  const secrets = isBasic ? ['authUser', 'authPassword'] : ['authToken']
  return {
    auth: { scheme: isBasic ? 'basic' : 'bearer', words: secrets.map((variable) => [{ variable }]) },
    secrets,
  }
}

const madeUp = (name: string): string =>
  /(id|pk|number|page)$/i.test(name)
    ? '1'
    : /(limit|size|count)$/i.test(name)
      ? '10'
      : /^(offset|skip)$/.test(name)
        ? '0'
        : 'example'

function draftOf(route: Endpoint): Draft {
  const { path, guard, query = [] } = route
  const method = route.method === 'ANY' ? 'GET' : route.method
  const values = new Map<string, string>()
  const defined = (name: string, value: string): Variable => {
    const variable = name.replace(/^(baseUrl|routePrefix|apiKey|auth(Token|User|Password))$/, '$1_2')
    values.set(variable, values.get(variable) ?? value)
    return { variable }
  }
  const url = path.split(parameter).map((piece, index) => (index % 2 ? defined(piece, madeUp(piece)) : piece))
  for (const [index, { name, value }] of query.filter((each) => !each.isOptional).entries()) {
    const text = String(
      [value].flat().find((each) => typeof each !== 'object' && each !== '') ?? madeUp(name),
    )
    // A variable with a credential's name would be masked, and with it every use of its made-up value.
    const piece = isSecretName(name)
      ? percentEncode(text)
      : { variable: `%${defined(name.replace(/\W/g, '_'), text).variable}` }
    url.push(`${index ? '&' : '?'}${percentEncode(name)}=`, piece)
  }
  const omitted = query.filter((each) => each.isOptional).map(({ name }) => `${name} (query)`)
  const body = /^(POST|PUT|PATCH)$/.test(method) ? route.body?.() : undefined
  const form = (): string =>
    new URLSearchParams(
      Object.entries(body?.example ?? {}).map(([key, value]): [string, string] => [key, String(value ?? '')]),
    ).toString()
  const text = body && (body.isForm ? form() : JSON.stringify(body.example, null, 2))
  const { auth, keyHeaders = [] } = loginFor(guard)
  const type = body?.isForm ? 'application/x-www-form-urlencoded' : 'application/json'
  return {
    title: `${method} ${path}`,
    name: route.name ?? [method.toLowerCase(), ...(path.match(/\w+/g) ?? [])].join('_'),
    comments: [
      route.description ?? '',
      `From ${route.origin}${route.method === 'ANY' ? '. It takes any method.' : ''}`,
      guard ? `It needs a login: ${guard}` : '',
      omitted.length > 0 ? `Optional, and not sent: ${omitted.join(', ')}` : '',
    ].filter(Boolean),
    isExample: true,
    variables: [...values].map(([name, value]) => ({ name, value })),
    auth,
    keyHeaders,
    method,
    url: [{ variable: 'baseUrl' }, route.needsPrefix ? { variable: 'routePrefix' } : '', ...url].filter(
      Boolean,
    ),
    headers: [
      ...keyHeaders.map((name) => [name, [{ variable: 'apiKey' }]] as const),
      ...(text ? [['Content-Type', type] as const] : []),
    ],
    body: text ? { text } : undefined,
  }
}

export function collectionOf(
  routes: readonly Endpoint[],
  port: number,
  { wanted }: ImportOptions,
): Omit<Conversion, 'losses'> {
  const shared = sharedSegments(routes.map(({ path }) => path))
  const files = new Map<string, DraftFile>()
  const secrets = new Map<string, DraftVariable>()
  for (const route of routes) {
    if (wanted && !wanted(route.path)) continue
    const name = resourceOf(route.path, shared)
    const file = files.get(name) ?? { name, drafts: [] }
    file.drafts.push(draftOf(route))
    files.set(name, file)
    for (const name of loginFor(route.guard).secrets) secrets.set(name, { name, value: '', secret: true })
  }
  if (files.size === 0) return { files: [] }
  const variables = [{ name: 'baseUrl', value: `http://localhost:${port}` }]
  return {
    files: [...files.values()],
    shared: [...variables, ...secrets.values()],
    sharesLogin: true,
    environments: [{ name: 'local', variables }],
  }
}
