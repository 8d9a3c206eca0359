// curl commands: imported, made literal, pasted in place of a request, or run.
// A collection's parser takes command/entry.ts alone, so that it loads none of this.

export { lastOption } from './command/options.ts'
export { curlVersion } from './command/request.ts'
export { withBraces } from './command/shell-text.ts'
export { curlExitCode } from './exit-code.ts'
export { importCurl } from './import/import.ts'
export { literalFromCurl } from './import/literal.ts'
export { inputFromCurl } from './pasted.ts'
export { readCurlArguments } from './run/arguments.ts'
export { dryRun, type Group, groupsOf, soleTransfer } from './run/groups.ts'
export { curlHint } from './run/hint.ts'
export { sendAll } from './run/sending.ts'
export type { Terminal } from './run/terminal.ts'
