// How a collection keeps Postman's names.
import type { Entry } from '../../../collection/syntax/document.ts'

/** It depends on nothing but the name, so a collection and its environments agree. A dot would start a path. */
export const plainName = (name: string): string => name.replace(/[^\p{L}\p{N}_-]|^-/gu, '_')

/** For a name that would share its plain name with another: `user.id` beside `user_id` is `user_id--2e`. */
export function exactName(name: string): string {
  const signs = name.match(/[^\p{L}\p{N}_-]|^-/gu)?.map((sign) => sign.codePointAt(0)?.toString(16))
  return signs ? `${plainName(name)}--${signs.join('')}` : name
}

export const isDynamicName = (name: string): boolean =>
  /^\$(guid|timestamp|isoTimestamp|random[A-Z]\w*)$/.test(name)

/** Variables that list the names from a scope that has no place of its own in the imported files. */
export const scopeLists = { globals: '_postmanGlobals', environment: '_postmanEnvironment' } as const

/** Variables that list, for each scope, the names whose values are JSON and not strings. */
export const typedLists = {
  collection: '_postmanTyped',
  globals: '_postmanTypedGlobals',
  environment: '_postmanTypedEnvironment',
} as const

/** The variable that lists the exact names in use. */
export const exactList = '_postmanExact'

export const formatVersion = 'v1'

/** What `# @postman v1 …` says that the rest of a request cannot. */
export interface Mark {
  version: string
  /** A word that has no value gives ''. */
  words: ReadonlyMap<string, string>
}

const marks = new WeakMap<object, Mark>()

/** Undefined for a request that is not from Postman. */
export function markOf({ directives }: Entry): Mark | undefined {
  const directive = directives.find(({ name }) => name.toLowerCase() === 'postman')
  if (!directive || marks.has(directive)) return directive && marks.get(directive)
  const [version, ...rest] = directive.value.split(/\s+/)
  const pairs = rest.map((word) => word.split('=')).map(([key = '', value = '']) => [key, value] as const)
  return marks.set(directive, { version: version || formatVersion, words: new Map(pairs) }).get(directive)
}

export const wordOf = (entry: Entry, name: string): string | undefined => markOf(entry)?.words.get(name)
