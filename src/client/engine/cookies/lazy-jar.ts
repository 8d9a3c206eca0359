import type { CookieStore } from '../job.ts'

/** A jar in memory that loads the cookie library only when a server sets a cookie. */
export function lazyJar(): CookieStore {
  let jar: Promise<CookieStore> | undefined
  return {
    isEmpty: () => jar === undefined,
    header: async (url) => jar && (await jar).header(url),
    async store(url, setCookies) {
      jar ??= import('./jar.ts').then(({ CookieJar }) => CookieJar.open())
      await (await jar).store(url, setCookies)
    },
    save: async () => {},
  }
}
