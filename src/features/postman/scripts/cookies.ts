// pm.cookies and its jar. A collection cannot read the cookies that the user stored, or change their file.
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
  edits: JarEdits
}

/** What one request's scripts do to the jar. Which jar it has is known only once they have given it a URL. */
export class JarEdits {
  readonly #made: { jars: Set<CookieStore>; edit(jar: CookieStore): Promise<void> }[] = []

  get isEmpty(): boolean {
    return this.#made.length === 0
  }

  async make(jar: CookieStore | undefined, edit: (jar: CookieStore) => Promise<void>): Promise<void> {
    this.#made.push({ jars: new Set(), edit })
    if (jar) await this.applyTo(jar)
  }

  /** Each edit is made to a jar once, so that a cookie that a server sets after it stays. */
  async applyTo(jar: CookieStore): Promise<void> {
    for (const { jars, edit } of this.#made) {
      if (jars.has(jar)) continue
      jars.add(jar)
      await edit(jar)
    }
  }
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

async function store(
  jar: CookieStore,
  file: string,
  url: string,
  lines: readonly string[],
  isUnsaved?: boolean,
): Promise<void> {
  await jar.store(url, lines, isUnsaved)
  await receivedBy(file, jar).store(url, lines)
}

/** The same jar after `edits`, which now remembers that it was `file` that stored a cookie. */
export function noting(jar: CookieStore, file: string, edits: JarEdits): CookieStore {
  return {
    isEmpty: () => edits.isEmpty && (jar.isEmpty?.() ?? false),
    header: (url) => edits.applyTo(jar).then(() => jar.header(url)),
    store: (url, lines) => store(jar, file, url, lines),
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
  const { file, edits } = scriptJar
  const cookies = await cookiesFor(url, scriptJar)
  if (action === 'getAll') return cookies
  if (action === 'get') return cookies.find(({ name }) => name === what)?.value
  if (action === 'set') {
    const cookie = typeof what === 'string' ? { name: what, value } : (what ?? {})
    const attributes = ['domain', 'path'].flatMap((key) => (cookie[key] ? [`; ${key}=${cookie[key]}`] : []))
    const line = toByteString(`${cookie.name ?? cookie.key}=${cookie.value}${attributes.join('')}`)
    await edits.make(scriptJar.jar, (jar) => store(jar, file, url, [line], true))
    return cookie
  }
  // A cookie is known by its path and domain too, which the jar does not tell.
  const { hostname, pathname } = new URL(url)
  const paths = pathname.split('/').map((_, index, all) => all.slice(0, index + 1).join('/') || '/')
  const domains = hostname.split('.').map((_, index, all) => all.slice(index).join('.'))
  const places = paths.flatMap((path) => domains.map((domain) => `Path=${path}; Domain=${domain}`))
  await edits.make(scriptJar.jar, async (jar) => {
    const names = action === 'clear' ? (await pairsIn(jar, url)).map((pair) => cookieIn(pair).name) : [what]
    const lines = names.flatMap((name) => places.map((at) => toByteString(`${name}=; Max-Age=0; ${at}`)))
    await store(jar, file, url, lines, true)
  })
  return undefined
}
