// Chooses between text and bytes for each body. Text is for people, but it must give the same bytes.

import { isUtf8 } from 'node:buffer'
import { compileBody } from '../../../../collection/request/body.ts'
import { parseDocument } from '../../../../collection/syntax/parse.ts'
import { OnwireError } from '../../../../core/errors.ts'
import { literalOf, mapLiterals } from '../../../../core/placeholder.ts'
import type { Content, Draft, DraftBody, Template } from '../draft.ts'
import { bodyLines, escapeTemplate } from './escaping.ts'

const unprintable = /[^\P{Cc}\t\n\r]|\uFEFF/u

/** Leaves out the line ends that a run supplies for this type. */
function asWritten(text: Template, type: string): Template {
  if (/^multipart\//i.test(type))
    return mapLiterals(text, (piece, isLast) =>
      (isLast ? piece.replace(/\r\n$/, '') : piece).replaceAll('\r\n', '\n'),
    )
  if (!/^application\/x-ndjson/i.test(type)) return text
  return mapLiterals(text, (piece, isLast) => (isLast ? piece.replace(/\n$/, '') : piece))
}

/** Asks the parser and compiler that will read it. */
async function readsBackAs(bytes: Buffer, text: Template, type: string): Promise<boolean> {
  try {
    const source = ['POST /', '', ...bodyLines(text)].join('\n')
    const body = await compileBody(parseDocument(source, '').entries[0]?.body ?? [], type, {
      folder: '',
      expand: async (written) => written.text.replace(/\{\{_(cr)?\}\}/g, (_, cr) => (cr ? '\r' : '')),
    })
    return body.every((part) => Buffer.isBuffer(part)) && Buffer.concat(body).equals(bytes)
  } catch (error) {
    if (error instanceof OnwireError) return false
    throw error
  }
}

function bytesOf(content: Content): Buffer | undefined {
  if ('bytes' in content) return content.bytes
  const literal = 'text' in content ? literalOf(content.text) : undefined
  return literal === undefined ? undefined : Buffer.from(literal)
}

export function textIn(bytes: Buffer): string | undefined {
  const text = isUtf8(bytes) ? bytes.toString() : undefined
  return text === undefined || unprintable.test(text) ? undefined : text
}

/** Inside a multipart body every line ends in CRLF, so other line ends need bytes. */
function partContent(content: Content): Content {
  const bytes = bytesOf(content)
  if (!bytes)
    return 'text' in content
      ? { text: mapLiterals(content.text, (piece) => piece.replaceAll('\r\n', '\n')) }
      : content
  const text = textIn(bytes)
  return text === undefined || /(?<!\r)\n/.test(text) ? { bytes } : { text: text.replaceAll('\r\n', '\n') }
}

async function exactBody(body: DraftBody, type: string): Promise<DraftBody> {
  if ('parts' in body)
    return { parts: body.parts.map((part) => ({ ...part, content: partContent(part.content) })) }
  if ('query' in body) return body
  const bytes = bytesOf(body)
  if (!bytes) return 'text' in body ? { text: asWritten(body.text, type) } : body
  const literal = textIn(bytes)
  if (literal === undefined) return { bytes }
  const text = asWritten(literal, type)
  if (literal !== '' && literalOf(text) === '') return { bytes }
  const isRewritten = /^(multipart\/|application\/x-(ndjson|www-form))/i.test(type)
  return !isRewritten || (await readsBackAs(bytes, text, type)) ? { text } : { bytes }
}

export async function withExactBody(draft: Draft): Promise<Draft> {
  if (!draft.body) return draft
  const type = draft.headers.find(([name]) => name.toLowerCase() === 'content-type')?.[1] ?? ''
  return { ...draft, body: await exactBody(draft.body, escapeTemplate(type).trim()) }
}
