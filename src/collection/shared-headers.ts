// onwire.headers: the headers and query parameters that a folder's requests share, and named groups of them.
import { dirname, join, relative, resolve } from 'node:path'
import type { Note } from '../core/events.ts'
import { isToken } from '../core/fields.ts'
import { closest } from '../core/suggestion.ts'
import { readTextFrom } from './files.ts'
import type { Project } from './project.ts'
import type { Definition, SharedHeaders, SourceText } from './syntax/document.ts'
import {
  isEmpty,
  linesOf,
  maskVariables,
  parseComment,
  parseHeader,
  slice,
  syntaxError,
} from './syntax/lines.ts'
import { holdsCheck } from './syntax/stray-checks.ts'
import { foldersDownTo } from './variables/environment-search.ts'

export const headersFileName = 'onwire.headers'

export const isParameter = ({ name }: Pick<Definition, 'name'>): boolean => name.startsWith('?')

const keyOf = (each: Pick<Definition, 'name'>): string =>
  isParameter(each) ? each.name : each.name.toLowerCase()

/** Those of a line such as `?a=1&b=2`. Undefined for any other line. */
function parametersIn(line: SourceText): Definition[] | undefined {
  const masked = maskVariables(line.text)
  if (!/^\s*[?&][^=&]+=[^&]*(&[^=&]+=[^&]*)*$/.test(masked)) return undefined
  return Array.from(masked.matchAll(/[?&]([^=&]+)=[^&]*/g), ({ 0: whole, 1: name = '', index }) => ({
    name: `?${slice(line, index + 1, index + 1 + name.length).text}`,
    value: slice(line, index + name.length + 2, index + whole.length),
  }))
}

/** `over` replaces every line of the names that it has, so a header may be repeated within one layer. */
function overlay(under: readonly Definition[], over: readonly Definition[]): Definition[] {
  const replaced = new Set(over.map(keyOf))
  return [...under.filter((header) => !replaced.has(keyOf(header))), ...over]
}

export function parseSharedHeaders(text: string, file: string): SharedHeaders {
  const shared: SharedHeaders = { common: [], groups: new Map() }
  let headers = shared.common
  for (const line of linesOf(text, file)) {
    const comment = parseComment(line)
    if (comment && (/^@\w/.test(comment.text) || holdsCheck(comment.text, 'comment')))
      throw syntaxError(`${headersFileName} takes no directives`, line.place, 'move it above a request')
    if (comment || isEmpty(line)) continue
    const group = /^\s*\[\s*([^\s,\]]+)\s*\]\s*$/.exec(line.text)?.[1]?.toLowerCase()
    const [header, parameters] = [parseHeader(line), parametersIn(line)]
    if (group && shared.groups.has(group))
      throw syntaxError(`the group ${group} is defined twice`, line.place, 'join the two')
    if (group) {
      headers = []
      shared.groups.set(group, headers)
    } else if (parameters) headers.push(...parameters)
    else if (header && (isToken(header.name) || header.name.includes('{{'))) headers.push(header)
    // The line stays out of the message: it may be a credential that lost its name.
    else
      throw syntaxError(
        'expected a header or the name of a group',
        { file, line: line.place.line },
        'write Name: value, ?name=value, [group], or a comment that starts with #',
      )
  }
  return shared
}

/** Where they are looked for, the farthest first. */
export function headersFiles(folder: string): string[] {
  return foldersDownTo(resolve(folder)).map((at) => join(at, headersFileName))
}

/** Those of a folder and all above it. The nearer file wins, header by header. */
export function loadSharedHeaders(folder: string, project: Project, notes: Note[]): SharedHeaders {
  const merged: SharedHeaders = { common: [], groups: new Map() }
  for (const path of headersFiles(folder).filter((each) => project.files.kindOf(each) === 'file')) {
    const file = join(folder, relative(folder, path))
    const { common, groups } = parseSharedHeaders(
      readTextFrom(project.foundIn(dirname(path), notes), path, { what: 'the headers file' }),
      file,
    )
    merged.common = overlay(merged.common, common)
    for (const [name, headers] of groups)
      merged.groups.set(name, overlay(merged.groups.get(name) ?? [], headers))
  }
  return merged
}

export function groupNamed({ text, place }: SourceText, shared: SharedHeaders | undefined): Definition[] {
  const group = shared?.groups.get(text.toLowerCase())
  if (group) return group
  const likely = closest(text.toLowerCase(), shared?.groups.keys() ?? [])
  throw syntaxError(
    `there is no group of headers named ${text}`,
    place,
    likely
      ? `did you mean ${likely}?`
      : `write [${text}] and its headers in ${headersFileName}, here or above`,
  )
}

/** Later layers win. `taken` are the names that the request settles for itself. */
export function mergeHeaders(layers: readonly Definition[][], taken: readonly string[]): Definition[] {
  const names = new Set(taken.map((name) => keyOf({ name })))
  return layers.reduce(overlay, []).filter((header) => !names.has(keyOf(header)))
}
