// --edit for a request that was built from a URL.

import { looksBinary } from '../../core/binary.ts'
import type { InputKind } from '../../core/files/input.ts'
import { type Compiled, compileRequestFile } from '../../wire/message/file.ts'
import { findHeader, headBytes, type Request } from '../../wire/message/request.ts'
import type { Context } from '../context.ts'
import { edit } from '../io/editor.ts'

/** The length follows the edit. A body that is binary, or streamed from a file, stays out of the editor. */
export async function editBuilt(request: Request, kind: InputKind, context: Context): Promise<Compiled> {
  const texts = request.body.filter((part): part is Buffer => Buffer.isBuffer(part) && !looksBinary(part))
  const body = texts.length === request.body.length ? Buffer.concat(texts) : undefined
  const text = Buffer.concat([headBytes(request), body ?? Buffer.alloc(0)])
  let edited = await edit(text, 'request.http', kind, context)
  // With --fix-length, one final line end is the editor's.
  if (body?.at(-1) === 0x0a) edited = Buffer.concat([edited, Buffer.from('\n')])
  const fixLength =
    findHeader(request, 'content-length') !== undefined || /\n\r?\n\s*\S/.test(edited.toString('latin1'))
  return compileRequestFile(edited, 'the edited request', {
    fixLength,
    body: body ? undefined : request.body,
  })
}
