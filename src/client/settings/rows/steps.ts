import type { Rows } from '../row.ts'
import { choice, integer, list, path, toggle } from '../value-types.ts'

/** For the MCP, SQL and gRPC steps of a collection, and for `onwire mcp` and `onwire grpc`. */
export interface StepSettings {
  mcpVersion?: string
  maxRows?: number
  protos?: readonly string[]
  importPaths?: readonly string[]
  protosets?: readonly string[]
  grpcGzip?: boolean
  grpcWeb?: boolean
}

export const stepRows: Rows<StepSettings> = {
  mcpVersion: {
    type: choice('DATE', '2026-07-28', '2025-11-25', '2025-06-18', '2025-03-26', '2024-11-05'),
    flag: 'mcp-version',
    directive: 'mcp-version',
    config: false,
    help: 'speak only this revision of MCP; by default the newest that the server knows',
  },
  maxRows: {
    type: integer(1),
    flag: 'max-rows',
    directive: 'max-rows',
    config: false,
    default: '10000',
    help: 'fail a SQL statement that gives more rows',
  },
  protos: {
    type: list(path()),
    flag: 'proto',
    directive: 'proto',
    config: false,
    conflicts: ['protoset'],
    help: 'read the gRPC schema from this .proto file, and not by reflection',
  },
  importPaths: {
    type: list(path('DIR')),
    flag: 'import-path',
    directive: 'import-path',
    config: false,
    help: 'look here for what a .proto file imports',
  },
  protosets: {
    type: list(path()),
    flag: 'protoset',
    directive: 'protoset',
    config: false,
    help: 'read the gRPC schema from this compiled FileDescriptorSet',
  },
  grpcGzip: {
    type: toggle,
    flag: 'gzip',
    directive: 'grpc-gzip',
    config: false,
    help: 'compress the gRPC messages that are sent',
  },
  grpcWeb: {
    type: toggle,
    flag: 'grpc-web',
    directive: 'grpc-web',
    config: false,
    help: 'speak gRPC-Web, by default over HTTP/1.1',
  },
}
