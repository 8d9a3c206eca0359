// The library. Whatever is exported here must keep working; scripts/build.ts lists the values too.
export { type ErrorCode, OnwireError } from './core/errors.ts'
export { createClient } from './library/client.ts'
export type {
  Auth,
  ClientOptions,
  ConnectionOptions,
  ParseOptions,
  RunOptions,
  SendOptions,
} from './library/options.ts'
export { parseRequest } from './library/parse.ts'
export type {
  Client,
  Exchange,
  ParsedRequest,
  RequestResult,
  RunResult,
  SendEvent,
  SendResult,
  Warning,
} from './library/results.ts'
export { send } from './library/send.ts'
