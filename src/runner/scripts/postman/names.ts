// How the names of Postman's variables are kept in a collection.

/** It depends on nothing but the name, so a collection and its environments agree. A dot would start a path. */
export const plainName = (name: string): string => name.replace(/[^\p{L}\p{N}_-]|^-/gu, '_')

export const isDynamicName = (name: string): boolean =>
  /^\$(guid|timestamp|isoTimestamp|random[A-Z]\w*)$/.test(name)

/** Variables that list the names from a scope that has no place of its own in the imported files. */
export const scopeLists = { globals: '_postmanGlobals', environment: '_postmanEnvironment' } as const

/** The value of `# @postman` starts with this. */
export const formatVersion = 'v1'
