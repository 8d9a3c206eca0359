// For transcripts of other programs' calls.
import type { Files } from '../../core/host.ts'
import type { MessageDecoder } from '../../wire/codec/grpc/preview.ts'
import { Schema } from './schema.ts'
import { rootOfFiles, type SchemaFiles } from './sources.ts'

/** Gives the decoder for one side of the call at a path, if the schema has that method. */
export function decodersFrom(
  settings: SchemaFiles,
  files: Files,
): ((path: string, side: 'input' | 'output') => MessageDecoder | undefined) | undefined {
  const root = rootOfFiles(settings, files)
  if (!root) return undefined
  const schema = new Schema(root)
  return (path, side) => {
    const method = schema.methodAt(path)
    return method && ((message) => schema.tryDecode(method[side], message))
  }
}
