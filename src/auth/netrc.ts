import { OnwireError } from '../core/errors.ts'
import { Secret } from '../core/secret.ts'

export interface NetrcEntry {
  /** Lower-case. Unset for the `default` entry. */
  machine?: string
  login?: string
  password?: Secret
}

const escapes: Record<string, string> = { n: '\n', r: '\r', t: '\t' }
/** `port` and `protocol` are written for git and Emacs, and mean nothing here. */
const keywords = ['machine', 'login', 'user', 'password', 'passwd', 'account', 'port', 'protocol']

/** Reads a netrc file, with curl's quoting. No error quotes the text: any word may be part of a password. */
export function parseNetrc(text: string, file: string): NetrcEntry[] {
  const entries: NetrcEntry[] = []
  let awaited: { keyword: string; line: number } | undefined
  let inMacro = false
  const bad = (line: number, problem: string, hint: string): OnwireError =>
    new OnwireError('bad-input', `the netrc file ${problem}`, { place: { file, line }, hint })
  const form = 'write each entry as: machine HOST login USER password PASS'

  const assign = (keyword: string, value: string, line: number): void => {
    const entry = entries.at(-1)
    if (keyword === 'machine') entries.push({ machine: value.toLowerCase() })
    else if (!entry) throw bad(line, `has "${keyword}" before any "machine"`, form)
    else if (keyword === 'login' || keyword === 'user') {
      // One machine may list several logins.
      if (entry.login === undefined) entry.login = value
      else entries.push({ machine: entry.machine, login: value })
    } else if (keyword.startsWith('passw')) entry.password = new Secret(value)
  }

  for (const [index, content] of text.split(/\r\n|\r|\n/).entries()) {
    const line = index + 1
    if (inMacro) {
      inMacro = content.trim() !== ''
      continue
    }
    if (content.trimStart().startsWith('#')) continue
    for (const [word, quoted, closing] of content.matchAll(/"((?:[^"\\]|\\.)*)("?)|\S+/g)) {
      if (closing === '') throw bad(line, 'has a quote that is not closed', 'close it, or write it as \\"')
      const keyword = word.toLowerCase()
      if (awaited) {
        const value = quoted?.replace(/\\(.)/g, (_, letter: string) => escapes[letter] ?? letter)
        assign(awaited.keyword, value ?? word, line)
        awaited = undefined
      } else if (keyword === 'macdef' || word.startsWith('#')) {
        inMacro = keyword === 'macdef'
        break
      } else if (keyword === 'default') entries.push({})
      else if (keywords.includes(keyword)) awaited = { keyword, line }
      else
        throw bad(line, 'has a word that is not a keyword', `${form}; put "quotes" round a value with spaces`)
    }
  }
  if (awaited) throw bad(awaited.line, `has no value after "${awaited.keyword}"`, form)
  return entries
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
