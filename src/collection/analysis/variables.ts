// The mistakes in a collection that show without sending or running anything.

import { accessSync, constants } from 'node:fs'
import type { OnwireError } from '../../core/errors.ts'
import { unlessThrown } from '../../core/errors.ts'
import { unreadable } from '../../core/files/input.ts'
import { diskFiles, type Files } from '../../core/host.ts'
import { readTextFrom } from '../files.ts'
import type { Suite } from '../suite.ts'
import { errorFrom } from '../syntax/diagnostics.ts'
import type { Document, Entry, Script, SourceText } from '../syntax/document.ts'
import { chainOf, memberOf } from '../syntax/template.ts'
import { definedNames, undefinedVariable, unknownRequest } from '../variables/definitions.ts'
import { type Environment, emptyEnvironment, isFile } from '../variables/environment.ts'
import { fixedPath, ReferenceCollector, type Use } from './uses.ts'

/** A suggestion costs a pass over every name, so only the first errors of a file get one. */
const suggestions = 20
const setter =
  /\b(?:client\s*\.\s*(global|variables\s*\.\s*global)|(?:request|client)\s*\.\s*variables(?:\s*\.\s*request)?)\s*\.\s*set\s*\(\s*(["'`])([^"'`\n]*)\2/g

function sourceOf(script: Script, folder: string, files: Files): string {
  if (script.kind === 'inline') return script.source.text
  const file = fixedPath(script.path, { folder, files })
  return (
    unlessThrown(() =>
      file !== undefined && isFile(file, files) ? readTextFrom(files, file, { what: 'the script' }) : '',
    ) ?? ''
  )
}

/** The names that the scripts of an entry visibly set: for every request, and for this one alone. */
export function setByScripts(
  entry: Entry,
  folder: string,
  files = diskFiles,
): { globals: string[]; locals: string[] } {
  const globals: string[] = []
  const locals: string[] = []
  for (const script of [...entry.before, ...entry.after]) {
    const source = sourceOf(script, folder, files)
    for (const [, global, , name = ''] of source.includes('set') ? source.matchAll(setter) : []) {
      ;(global ? globals : locals).push(name)
    }
  }
  return { globals, locals }
}

/** These do not decide the order of a run: a Postman collection keeps its own. */
function setByPostman({ before, after }: Entry, folder: string, files: Files): string[] {
  const pattern = /\b(?:pm\.\w+\.set|postman\.set\w+Variable)\(\s*(["'`])([^"'`\n]*)\1/g
  return [...before, ...after].flatMap((script) =>
    Array.from(sourceOf(script, folder, files).matchAll(pattern), ([, , name = '']) =>
      name.replaceAll(' ', '_'),
    ),
  )
}

function missingFile(path: SourceText, what: string, document: Document): OnwireError[] {
  const file = fixedPath(path, document)
  if (file === undefined) return []
  const { files } = document
  const refusal = errorFrom(() => files.confine?.(file), path.place)
  if (refusal) return [refusal]
  try {
    if (files.kindOf(file) === 'folder') throw new Error('it is a folder')
    // One on disk may be huge, or a pipe, so it is not read.
    if (files.isOnDisk(file)) accessSync(file, constants.R_OK)
    else if (!files.kindOf(file)) throw new Error('there is no such file')
    return []
  } catch (cause) {
    return [Object.assign(unreadable(file, what, cause), { place: path.place })]
  }
}

export function missingFiles({ body, before, after }: Entry, document: Document): OnwireError[] {
  return [...body, ...before, ...after].flatMap((part) => {
    if (part.kind !== 'file') return []
    if (!('expand' in part)) return missingFile(part.path, 'the script', document)
    // One that is included with <@ has been read for its variables already.
    return part.expand ? [] : missingFile(part.path, 'the body file', document)
  })
}

/** The requests that an entry chains to, and the variables it uses that have no definition. */
export function neededBy(
  entry: Entry,
  documents: readonly Document[],
  environment: Environment = emptyEnvironment(),
): { requests: Use[]; variables: Use[] } {
  return new ReferenceCollector(entry, documents, environment, () => false)
}

/** Every NAME of a `NAME.response.…` or `NAME.request.…` in a suite, whether or not a request reaches it. */
export function chainedNames(suite: Suite): Set<string> {
  const { collections, environment } = suite
  const names = new Set<string>()
  const read = ({ text }: SourceText): void => {
    if (!/\.re(sponse|quest)\./.test(text)) return
    // In @if and @loop, a reference needs no braces.
    for (const word of [...text.split(/\{\{[\s%]*|\}\}/), ...text.split(/[\s!]/)])
      names.add(chainOf(word.trim())?.request ?? '')
  }
  for (const { lines, sharedHeaders } of collections) {
    const shared = [sharedHeaders?.common ?? [], ...(sharedHeaders?.groups.values() ?? [])].flat()
    for (const line of lines) read(line)
    for (const { value } of shared) read(value)
  }
  for (const value of environment.values.values()) read(value)
  for (const step of [...suite.steps, ...suite.imported])
    if (step.entry.body.some((part) => part.kind === 'file' && part.expand))
      for (const { name } of neededBy(step.entry, suite.scopeOf(step), environment).requests) names.add(name)
  return names
}

/**
 * Checks the requests of the first collection; the others are its imports. `known` gives the names that
 * --var and captures supply, and `ownNames` those of prompts and data columns.
 * A mistake that many requests share is given once.
 */
export function checkVariables(
  documents: readonly Document[],
  environment: Environment,
  known: (entry: Entry) => ReadonlySet<string>,
  ownNames?: ReadonlyMap<Entry, readonly string[]>,
): OnwireError[] {
  const [own] = documents
  if (!own) return []
  const requests = new Set<string | undefined>()
  const globals = new Set<string>()
  for (const { entries, folder, files } of documents)
    for (const entry of entries) {
      requests.add(entry.name).add(entry.title)
      if (entry.before.length + entry.after.length === 0) continue
      for (const name of setByScripts(entry, folder, files).globals) globals.add(name)
      for (const name of setByPostman(entry, folder, files)) globals.add(name)
    }
  const errors = new Map<string, OnwireError>()
  const add = (what: string, place: OnwireError['place'], make: (suggest: boolean) => OnwireError): void => {
    const key = JSON.stringify([what, place?.file, place?.line])
    if (!errors.has(key)) errors.set(key, make(errors.size < suggestions))
  }
  for (const entry of own.entries) {
    const given = known(entry)
    const locals = setByScripts(entry, own.folder, own.files).locals.concat(ownNames?.get(entry) ?? [])
    const local = locals.length > 0 ? new Set(locals) : undefined
    const has = (name: string): boolean => given.has(name) || globals.has(name) || !!local?.has(name)
    const uses = new ReferenceCollector(entry, documents, environment, has)
    for (const { name, place } of uses.variables) {
      if (has(memberOf(name)?.root ?? name) && !name.includes('[*]')) continue
      add(`variable ${name}`, place, (suggest) => {
        const lists = suggest ? [given, globals, locals, definedNames(documents, environment)] : []
        const candidates = lists.flatMap((names) => [...names])
        return undefinedVariable(name, place, candidates, environment)
      })
    }
    for (const { name, place } of uses.requests) {
      if (requests.has(name)) continue
      add(`request ${name}`, place, (suggest) => unknownRequest(name, place, suggest ? documents : []))
    }
    for (const error of [...uses.errors, ...missingFiles(entry, own)]) {
      add(error.message, error.place, () => error)
    }
  }
  return [...errors.values()]
}
