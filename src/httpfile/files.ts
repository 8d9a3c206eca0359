import { decodeText } from '../core/encoding.ts'
import type { Files } from '../core/host.ts'
import type { InputKind } from '../core/input.ts'

export function readTextFrom(files: Files, path: string, kind: InputKind): string {
  return decodeText(files.read(path, kind), path)
}
