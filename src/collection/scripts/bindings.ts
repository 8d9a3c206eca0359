// What a script may ask about its request, its response and the variables.

import { randomUUID } from 'node:crypto'
import { OnwireError } from '../../core/errors.ts'
import { type Field, fieldValues } from '../../core/fields.ts'
import { charsetLabel, mediaType } from '../../wire/codec/content/encoding.ts'
import type { FileContext } from '../files.ts'
import type { ReceivedResponse } from '../query/response.ts'
import type { EscapeContext, Expand, SourceText } from '../syntax/document.ts'
import { generator } from '../variables/dynamic.ts'
import { keepType, typeIn } from '../variables/typed.ts'
import type { ScriptSetup } from './api.ts'
import type { Bindings } from './journal.ts'
import { inLocale } from './locale.ts'
import { moduleSource } from './modules.ts'
import { cookieOf, digest, jsonPath, parseLeniently, parseMarked } from './values.ts'

export interface ScriptContext extends FileContext {
  /** As written, with its {{variables}}. */
  request: { method: string; url: string; headers: readonly Field[]; body: string }
  response?: ReceivedResponse
  locals: Map<string, string>
  globals: Map<string, string>
  environment(name: string): string | undefined
  expand: Expand
}

type Store = 'locals' | 'globals'
/** A number is the index of a header. */
type Part = 'url' | 'body' | number

function contentType(headers: readonly Field[]): { mimeType: string; charset: string } {
  return { mimeType: mediaType(headers), charset: charsetLabel(headers) ?? 'utf-8' }
}

function escapeContextOf(part: Part, headers: readonly Field[]): EscapeContext {
  if (part !== 'body') return part === 'url' ? 'url' : 'header'
  const { mimeType } = contentType(headers)
  if (mimeType.endsWith('json')) return 'json'
  return mimeType === 'application/x-www-form-urlencoded' ? 'form' : 'text'
}

/** A script that names none of these reads an XML body as text. */
const usesDom =
  /\b(getElementsByTagName(NS)?|getElementsByClassName|getElementById|documentElement|childNodes|firstChild|lastChild|xpath|XMLSerializer)\b/

export function setupFor({ request, response }: ScriptContext): ScriptSetup {
  return [
    Math.floor(Math.random() * 2 ** 32),
    (response?.request ?? request).method,
    response?.status ?? null,
  ]
}

export function bindingsFor(context: ScriptContext, { text: source, place }: SourceText): Bindings {
  const { request, response } = context
  const partOf = (from: ScriptContext['request'], part: Part): string =>
    typeof part === 'number' ? (from.headers[part]?.[1] ?? '') : from[part]

  async function attempt(text: string, escaping: EscapeContext): Promise<string | undefined> {
    try {
      return await context.expand({ text, place }, escaping)
    } catch (error) {
      if (error instanceof OnwireError) return undefined
      throw error
    }
  }

  /** A variable that has no value yet stays as it is written. */
  async function substitute(text: string, escaping: EscapeContext): Promise<string> {
    const whole = await attempt(text, escaping)
    if (whole !== undefined) return whole
    let result = ''
    for (const [index, piece] of text.split(/(\{\{[^{}]*\}\})/).entries())
      result += index % 2 === 0 ? piece : ((await attempt(piece, escaping)) ?? piece)
    return result
  }

  function get(store: Store, name: string): unknown {
    const text = context[store].get(name)
    if (text === undefined) return null
    return typeIn(context[store], name) === 'json' ? parseMarked(text) : text
  }

  return {
    get,
    set(store: Store, name: string, text: string, isJson: boolean): void {
      keepType(context[store].set(name, String(text)), name, isJson ? 'json' : 'string')
    },
    isEmpty: (store: Store) => context[store].size === 0,
    clear: (store: Store, name: string) => void context[store].delete(name),
    clearAll: (store: Store) => context[store].clear(),
    environment: (name: string) => context.environment(name) ?? null,
    variable: (name: string) =>
      get('locals', name) ??
      get('globals', name) ??
      attempt(`{{${name}}}`, 'text').then((text) => text ?? null),
    raw(part: Part): string {
      if (typeof part !== 'number' || !response) return partOf(request, part)
      // The headers that were sent are not those that were written: some were added.
      const [name = '', sent = ''] = response.request.headers[part] ?? []
      const nth = fieldValues(response.request.headers.slice(0, part), name.toLowerCase()).length
      return fieldValues(request.headers, name.toLowerCase())[nth] ?? sent
    },
    substituted(part: Part): string | Promise<string> {
      const text = partOf(response?.request ?? request, part)
      return response || !text.includes('{{')
        ? text
        : substitute(text, escapeContextOf(part, request.headers))
    },
    headerNames: () => (response?.request ?? request).headers.map((field) => field[0]),
    headers: () => response?.headers,
    contentType: () => contentType(response?.headers ?? []),
    /** With a type, the text is to be read as a document. */
    body(): [value: unknown, type?: string] {
      const text = response?.text() ?? ''
      const type = mediaType(response?.headers ?? [])
      if (type.endsWith('json')) return [parseLeniently(text)]
      const isDocument =
        /[/+](xml|html)$/.test(type) &&
        usesDom.test(source) &&
        !/parseFromString\(\s*response\.body/.test(source)
      return isDocument ? [text, type === 'text/html' ? type : 'text/xml'] : [text]
    },
    cookies: () => fieldValues(response?.headers ?? [], 'set-cookie').map(cookieOf),
    module: moduleSource,
    locale: inLocale,
    generate: (name: string) => generator(name, '', place)(new Date()),
    jsonPath,
    digest,
    uuid: () => randomUUID(),
    now: () => Date.now(),
    btoa: (text: string) => btoa(text),
    atob: (text: string) => atob(text),
  }
}
