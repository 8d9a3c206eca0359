// A request's auth. As in Postman, scripts see it apart from the headers and the URL, and it is applied after them.
import type { Step } from '../../../collection/syntax/directives.ts'
import type { Entry } from '../../../collection/syntax/document.ts'
import { type Expansion, encodeField } from './expansion.ts'
import type { AuthModel, Row } from './model.ts'
import { wordOf } from './names.ts'
import { lacking } from './request.ts'
import type { Variables } from './variables.ts'

const login = { user: 'username', password: 'password' }
/** Postman's name for each word of `@auth`. */
const attributeNames = new Map<string, Record<string, string>>([
  ['basic', login],
  ['digest', login],
  ['bearer', { token: 'token' }],
])

const modelOf = (type: string, values: Record<string, unknown>): AuthModel => ({
  type,
  [type]: Object.entries(values).map(([key, value]) => ({ key, value })),
})

function splitQuery({ url }: Entry): [start: string, parameters: string[]] {
  const [start = '', query] = url.text.replace(/#.*/s, '').split(/\?(.*)/s)
  return [start, query ? query.split('&') : []]
}

function setQuery(entry: Entry, parameters: string[]): void {
  const [start] = splitQuery(entry)
  entry.url = { ...entry.url, text: parameters.length > 0 ? `${start}?${parameters.join('&')}` : start }
}

/** Takes out the last header or parameter of that name, and gives its value. */
function takeRow(entry: Entry, where: string, name: string): string | undefined {
  if (where === 'header') {
    const header = entry.headers.findLast((each) => each.name === name)
    entry.headers = entry.headers.filter((each) => each !== header)
    return header?.value.text
  }
  const [, parameters] = splitQuery(entry)
  const at = parameters.findLastIndex((each) => each.startsWith(`${name}=`))
  if (at < 0) return undefined
  setQuery(entry, parameters.toSpliced(at, 1))
  return parameters[at]?.slice(name.length + 1)
}

/** An API key or an OAuth 2 token is taken out of the request, until `applyAuth` puts it back. */
export function takeAuth({ entry, auth }: Step): AuthModel | undefined {
  if (auth) {
    const names = Object.entries(attributeNames.get(auth.scheme) ?? {})
    const type = auth.scheme.replace('sigv4', 'awsv4').replace('none', 'noauth')
    return modelOf(type, Object.fromEntries(names.map(([ours, key]) => [key, auth.values.get(ours)?.text])))
  }
  const [type, where = '', name = ''] = wordOf(entry, 'auth')?.split(':') ?? []
  const key = decodeURIComponent(name)
  const value = type ? takeRow(entry, where, key) : undefined
  if (value === undefined) return undefined
  if (type === 'apikey') return modelOf(type, { key, value, in: where })
  if (where === 'query') return modelOf('oauth2', { accessToken: value, addTokenTo: 'queryParams' })
  const [first, rest] = value.split(/ (?![^{}]*\}\})(.*)/s)
  return modelOf('oauth2', { accessToken: rest ?? first, headerPrefix: rest === undefined ? '' : first })
}

/** With `isChanged`, `auth` is a script's, and replaces the step's own. */
export async function applyAuth(
  step: Step,
  auth: AuthModel | undefined,
  isChanged: boolean,
  variables: Variables,
  expand: Expansion['expand'],
): Promise<void> {
  const { entry } = step
  const { place } = entry.url
  if (!auth?.type) {
    if (isChanged) throw lacking('removing the auth, other than by the type noauth,')
    return
  }
  const { type } = auth
  const given = auth[type]
  const values = Array.isArray(given)
    ? Object.fromEntries(given.map(({ key, value }: Row) => [key, value]))
    : Object(given)
  const text = (key: string, otherwise = ''): string => String(values[key] ?? otherwise)
  const isEmpty = (key: string): boolean => variables.replace(text(key)) === ''
  if (isChanged) {
    const names = attributeNames.get(type)
    const isKnown = names || /^(noauth|apikey)$/.test(type) || (type === 'oauth2' && 'accessToken' in values)
    if (!isKnown) throw lacking(`${type} auth`)
    const words = Object.entries(names ?? {}).map(
      ([ours, key]) => [ours, { text: text(key), place }] as const,
    )
    step.auth = names && { scheme: type, values: new Map(words), place }
  }
  const dropHeader = (name: string): void => {
    const lower = (each: string): string => variables.replace(each).toLowerCase()
    entry.headers = entry.headers.filter((each) => lower(each.name) !== lower(name))
  }
  const others = (name: string): string[] =>
    splitQuery(entry)[1].filter((each) => variables.replace(each).split('=')[0] !== name)
  async function put(isQuery: boolean, name: string, value: string): Promise<void> {
    if (isQuery) {
      const encoded = async (part: string): Promise<string> =>
        (await expand({ text: part, place }, 'text')).replace(/[&#\r\n]|\{(?=\{)/g, encodeField)
      const key = await encoded(name)
      return setQuery(entry, [...others(key), `${key}=${await encoded(value)}`])
    }
    dropHeader(name)
    entry.headers.push({ name, value: { text: value, place } })
  }
  // An empty token, as before the login, leaves the request as it is written.
  if (type === 'bearer' && isEmpty('token')) step.auth = undefined
  if (step.auth) {
    if (step.auth.scheme !== 'none') dropHeader('authorization')
  } else if (type === 'apikey' && !isEmpty('key'))
    await put(text('in') === 'query', text('key'), text('value'))
  else if (type === 'oauth2' && !isEmpty('accessToken')) {
    dropHeader('authorization')
    setQuery(entry, others('access_token'))
    if (text('addTokenTo') === 'queryParams') await put(true, 'access_token', text('accessToken'))
    else await put(false, 'Authorization', `${text('headerPrefix', 'Bearer').trim()} ${text('accessToken')}`)
  }
}
