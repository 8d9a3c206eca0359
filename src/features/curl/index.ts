// curl commands: imported, made literal, or pasted in place of a request.
// A collection's parser takes command/entry.ts alone, and `onwire curl` takes run/, so that they load none of this.

export { importCurl } from './import/import.ts'
export { literalFromCurl } from './import/literal.ts'
export { inputFromCurl } from './pasted.ts'
export { curlHint } from './run/hint.ts'
