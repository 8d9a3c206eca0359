import { Secret } from '../../core/secret.ts'

export interface NetrcEntry {
  /** Lower-case. Unset for the `default` entry. */
  machine?: string
  login?: string
  password?: Secret
  /** Why its login or password cannot be read. */
  fault?: { line: number; problem: string; hint: string }
  /** The line on which a word follows the password, as if it held a space. */
  strayLine?: number
}

const escapes: Record<string, string> = { n: '\n', r: '\r', t: '\t' }
/** `port` and `protocol` are written for git and Emacs, and mean nothing here. */
const keywords = ['machine', 'login', 'user', 'password', 'passwd', 'account', 'port', 'protocol']

/**
 * Reads a netrc file as curl does. Other programs write to it too, so unknown words are skipped, and a fault
 * spoils only its own entry. No message quotes the text: any word may be part of a password.
 */
export function parseNetrc(text: string): NetrcEntry[] {
  const entries: NetrcEntry[] = []
  let awaited: string | undefined
  let inMacro = false

  const assign = (keyword: string, value: string, fault: NetrcEntry['fault']): void => {
    const isLogin = keyword === 'login' || keyword === 'user'
    const last = entries.at(-1)
    if (keyword === 'machine') entries.push({ machine: value.toLowerCase() })
    // One machine may list several logins.
    else if (isLogin && last?.login !== undefined) entries.push({ machine: last.machine })
    const entry = entries.at(-1)
    if (!entry || !(isLogin || keyword.startsWith('passw'))) return
    if (isLogin) entry.login = value
    else entry.password = new Secret(value)
    entry.fault ??= fault
  }

  for (const [index, content] of text.split(/\r\n|\r|\n/).entries()) {
    const line = index + 1
    if (inMacro) {
      inMacro = content.trim() !== ''
      continue
    }
    if (content.trimStart().startsWith('#')) continue
    let previous: string | undefined
    for (const [word, quoted, closing] of content.matchAll(/"((?:[^"\\]|\\.)*)("?)|[^ \t]+/g)) {
      const keyword = word.toLowerCase()
      const entry = entries.at(-1)
      const followsPassword = previous?.startsWith('passw')
      previous = awaited
      if (awaited) {
        const value = quoted?.replace(/\\(.)/g, (_, letter: string) => escapes[letter] ?? letter)
        assign(awaited, value ?? word, faultIn(word, closing === '', line))
        awaited = undefined
      } else if (keyword === 'macdef' || word.startsWith('#')) {
        inMacro = keyword === 'macdef'
        break
      } else if (keyword === 'default') entries.push({})
      else if (keywords.includes(keyword)) awaited = keyword
      else if (entry && followsPassword) entry.strayLine = line
    }
  }
  return entries
}

function faultIn(word: string, isUnclosed: boolean, line: number): NetrcEntry['fault'] {
  if (isUnclosed) return { line, problem: 'a quote that is not closed', hint: 'close it, or write it as \\"' }
  if (word.includes('\ufffd'))
    return { line, problem: 'a value that is not UTF-8', hint: 'save the file as UTF-8' }
  return undefined
}

/** The first entry for the host, else the default. With `user`, only an entry that fits that login. */
export function findEntry(
  entries: readonly NetrcEntry[],
  host: string,
  user?: string,
): NetrcEntry | undefined {
  const usable = entries.filter(({ login, password }) =>
    user === undefined ? login !== undefined || password : password && (login ?? user) === user,
  )
  const bare = (name: string): string => name.toLowerCase().replace(/^\[|\]$|\.$/g, '')
  return (
    usable.find(({ machine }) => machine !== undefined && bare(machine) === bare(host)) ??
    usable.find(({ machine }) => machine === undefined)
  )
}
