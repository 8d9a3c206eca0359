// pm.cookies and its jar. A collection cannot read the cookies that the user stored.
import { lazyJar } from '../../../client/engine/cookies/lazy-jar.ts'
import type { CookieStore } from '../../../client/engine/job.ts'
import { cookieOf } from '../../../collection/scripts/values.ts'
import { fromByteString, toByteString } from '../../../core/fields.ts'
import type { ResponseModel } from './model.ts'

type Cookie = Record<string, unknown>

export interface ScriptJar {
  jar: CookieStore | undefined
  /** The collection that the script is in. */
  file: string
  /** The jar may hold cookies from elsewhere, so the script reads only those that its collection got. */
  isShared: boolean
}

const absolute = (url: string): string => (url.includes('://') ? url : `http://${url}`)

/** The cookies that each collection has got or set, by the jar that holds them. */
const received = new WeakMap<CookieStore, Map<string, CookieStore>>()

function receivedBy(file: string, jar: CookieStore): CookieStore {
  const byFile = received.get(jar) ?? new Map<string, CookieStore>()
  const own = byFile.get(file) ?? lazyJar()
  received.set(jar, byFile.set(file, own))
  return own
}

/** The same jar, which now remembers that it was `file` that stored a cookie. */
export function noting(jar: CookieStore, file: string): CookieStore {
  return {
    isEmpty: () => jar.isEmpty?.() ?? false,
    header: (url) => jar.header(url),
    async store(url, setCookies) {
      await jar.store(url, setCookies)
      await receivedBy(file, jar).store(url, setCookies)
    },
    save: () => jar.save(),
  }
}

async function pairsIn(jar: CookieStore | undefined, url: string): Promise<string[]> {
  return (await jar?.header(absolute(url)))?.split('; ') ?? []
}

const cookieIn = (pair: string): Cookie => cookieOf(fromByteString(pair))

/** The jar gives names and values. The attributes are known for those that `response` has just set. */
export async function cookiesFor(
  url: string,
  { jar, file, isShared }: ScriptJar,
  response?: ResponseModel,
): Promise<Cookie[]> {
  const all = await pairsIn(jar, url)
  const readable = jar && isShared ? await pairsIn(receivedBy(file, jar), url) : all
  return all
    .filter((pair) => readable.includes(pair))
    .map((pair) => {
      const cookie = cookieIn(pair)
      return response?.cookies.findLast(({ name }) => name === cookie.name) ?? cookie
    })
}

export async function useJar(
  scriptJar: ScriptJar,
  action: string,
  written: string,
  what: string | Cookie | undefined,
  value: unknown,
): Promise<unknown> {
  const url = absolute(written)
  const jar = scriptJar.jar && noting(scriptJar.jar, scriptJar.file)
  const cookies = await cookiesFor(url, scriptJar)
  if (action === 'getAll') return cookies
  if (action === 'get') return cookies.find(({ name }) => name === what)?.value
  if (action === 'set') {
    const cookie = typeof what === 'string' ? { name: what, value } : (what ?? {})
    const attributes = ['domain', 'path'].flatMap((key) => (cookie[key] ? [`; ${key}=${cookie[key]}`] : []))
    await jar?.store(url, [
      toByteString(`${cookie.name ?? cookie.key}=${cookie.value}${attributes.join('')}`),
    ])
    return cookie
  }
  const names = action === 'clear' ? (await pairsIn(jar, url)).map((pair) => cookieIn(pair).name) : [what]
  // A cookie is known by its path and domain too, which the jar does not tell.
  const { hostname, pathname } = new URL(url)
  const paths = pathname.split('/').map((_, index, all) => all.slice(0, index + 1).join('/') || '/')
  const domains = hostname.split('.').map((_, index, all) => all.slice(index).join('.'))
  const places = paths.flatMap((path) => domains.map((domain) => `Path=${path}; Domain=${domain}`))
  await jar?.store(
    url,
    names.flatMap((name) => places.map((at) => toByteString(`${name}=; Max-Age=0; ${at}`))),
  )
  return undefined
}
