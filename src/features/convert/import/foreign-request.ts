// The parts of a request that HAR and Postman files describe alike, and that cannot be taken on trust.

import { isToken } from '../../../core/fields.ts'
import { joinTemplates, mapLiterals } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import type { FileReference, Template } from './draft.ts'
import type { JsonInput, Losses } from './json-input.ts'

export type Header = readonly [name: string, value: Template]

/** The dialect gives these two a meaning of its own. */
export const isMethod = (text: string): boolean => isToken(text) && !/^(graphql|websocket)$/i.test(text)

/** A header that a run would obey, where the other tool only sent it. `AWS ID:SIGNATURE` is a finished value. */
export const isInstruction = (name: string, value: string): boolean =>
  (/^x-request-type$/i.test(name) && /^graphql$/i.test(value)) ||
  (/^authorization$/i.test(name) && /^aws(\s|$)(?![^\s:]+:\S+$)/i.test(value))

export const isNamed =
  (wanted: string) =>
  ([name]: Header): boolean =>
    name.toLowerCase() === wanted

/** Percent-encodes, as UTF-8, what `unsafe` matches. */
export function encodeMatches(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'))
}

/** For a name or value in a form or query. Variables are encoded when they get their values. */
export function formEncoded(template: Template): Template {
  return joinTemplates(
    [template]
      .flat()
      .map((piece) =>
        typeof piece === 'string' ? encodeMatches(piece, /[^\w.~-]+/g) : [{ variable: `%${piece.variable}` }],
      ),
  )
}

/** Quotes and line breaks are encoded, as browsers do it. */
export function disposition(name: Template, fileName?: string): Header {
  const quoted = (text: string): string => encodeMatches(text, /["\r\n]/g)
  const file = fileName === undefined ? '' : `; filename="${quoted(fileName)}"`
  return ['Content-Disposition', joinTemplates(['form-data; name="', mapLiterals(name, quoted), '"', file])]
}

export const baseName = (path: string): string => path.split(/[\\/]/).at(-1) ?? ''

/** An imported file must not choose what a run uploads, so the user puts each upload under files/. */
export function upload(path: string, at: JsonInput, losses: Losses): FileReference {
  const name = baseName(path).replace(/[^\p{L}\p{N}_.-]+|^\./gu, '_')
  const reference = { path: `files/${name || 'upload'}` }
  losses.add(
    `the content of ${path ? excerpt(baseName(path)) : 'an upload'} is not in the export`,
    at,
    `put it at ${reference.path}, starting from the current folder`,
  )
  return reference
}
