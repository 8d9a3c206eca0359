// curl commands: imported, made literal, pasted in place of a request, or run.
// A collection's parser takes command/entry.ts alone, so that it loads none of this.
export { importCurl } from './import/import.ts'
export { literalFromCurl } from './import/literal.ts'
export { inputFromCurl } from './pasted.ts'
