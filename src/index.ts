// The library. Whatever is exported here must keep working.
export { type ErrorCode, OnwireError } from './core/errors.ts'
export { createClient } from './library/client.ts'
export { parseCollection, parseFile } from './library/collection.ts'
export { type DuplexOptions, duplex } from './library/duplex.ts'
export { fetch } from './library/fetch.ts'
export type {
  Auth,
  ClientOptions,
  ConnectionOptions,
  ParseOptions,
  RunOptions,
  SendOptions,
  Variable,
  Variables,
  WebSocketOptions,
} from './library/options.ts'
export { parseRequest } from './library/parse.ts'
export type {
  Client,
  Exchange,
  ParsedCollection,
  ParsedRequest,
  RequestResult,
  RunResult,
  SendEvent,
  SendResult,
  Warning,
  WebSocketConnection,
} from './library/results.ts'
export { send } from './library/send.ts'
export { openWebSocket } from './library/websocket.ts'
