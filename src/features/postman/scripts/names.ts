// How a collection keeps Postman's names.
import type { Entry } from '../../../collection/syntax/document.ts'

/** It depends on nothing but the name, so a collection and its environments agree. A dot would start a path. */
export const plainName = (name: string): string => name.replace(/[^\p{L}\p{N}_-]|^-/gu, '_')

export const isDynamicName = (name: string): boolean =>
  /^\$(guid|timestamp|isoTimestamp|random[A-Z]\w*)$/.test(name)

/** Variables that list the names from a scope that has no place of its own in the imported files. */
export const scopeLists = { globals: '_postmanGlobals', environment: '_postmanEnvironment' } as const

export const formatVersion = 'v1'

/** What `# @postman v1 [id=ID] [raw-url]` says. Undefined for a request that is not from Postman. */
export function markOf({
  directives,
}: Entry): { version: string; id?: string; isRawUrl: boolean } | undefined {
  const words = directives.find(({ name }) => name.toLowerCase() === 'postman')?.value.split(/\s+/)
  const id = words?.find((word) => word.startsWith('id='))?.slice(3)
  return words && { version: words[0] || formatVersion, id, isRawUrl: words.includes('raw-url') }
}
