// The lists that completion draws on.

import { join } from 'node:path'
import { CompletionItemKind as Kind } from 'vscode-languageserver'
import { shapeAt, typeText } from '../../collection/query/shape.ts'
import { pathFrom } from '../../collection/suite.ts'
import { requestNamesIn } from '../../collection/variables/definitions.ts'
import { type Completion, type Completions, variableCompletions } from '../../workspace/completion.ts'
import { type ParsedFile, stepAt, type Workspace } from '../../workspace/workspace.ts'
import type { ResponseShape, Shapes } from '../shapes.ts'

export interface Offer {
  label: string
  kind: Kind
  detail?: string
  documentation?: string
  /** If it is not the label. */
  text?: string
}

/** Each offer replaces `typed`, which ends at the cursor. */
export interface Offers {
  typed: string
  offers: Offer[]
}

export interface Cursor {
  file: ParsedFile
  /** Counts from 0. */
  line: number
  shapes: Shapes
  workspace: Workspace
}

export const nothing: Offers = { typed: '', offers: [] }

export function words(typed: string, labels: Iterable<string>, kind: Kind = Kind.Value): Offers {
  return { typed, offers: [...new Set(labels)].map((label) => ({ label, kind })) }
}

const kinds: Record<Completion['kind'], Kind> = {
  variable: Kind.Variable,
  request: Kind.Reference,
  function: Kind.Function,
  header: Kind.Property,
  value: Kind.Value,
}

export function asOffers({ typed, offers }: Completions): Offers {
  return { typed, offers: offers.map((offer) => ({ ...offer, kind: kinds[offer.kind] })) }
}

export function lastWord(text: string): string {
  return text.split(/[\s,]/).at(-1) ?? ''
}

export function requestNames({ suite }: ParsedFile): string[] {
  return requestNamesIn(suite.collections)
}

export function pathOffers(typed: string, { document: { files, folder } }: ParsedFile): Offers {
  const name = typed.split(/[\\/]/).at(-1) ?? ''
  const at = pathFrom(folder, typed.slice(0, typed.length - name.length))
  try {
    const names = files.list(at).filter((each) => !each.startsWith('.') || name.startsWith('.'))
    const offers = names.map((each) =>
      files.kindOf(join(at, each)) === 'folder'
        ? { label: `${each}/`, kind: Kind.Folder }
        : { label: each, kind: Kind.File },
    )
    return { typed: name, offers }
  } catch {
    // The folder's name is still being typed.
    return nothing
  }
}

/** `path` follows the word `body`, and ends in the member that is being typed. */
export function memberOffers(path: string, response: ResponseShape | undefined): Offers {
  const dot = path.lastIndexOf('.')
  if (dot < 0) return nothing
  const shape = shapeAt(response?.body, path.slice(0, dot))
  // A bracket takes the place of the dot, so every offer starts at the dot.
  const offer = (label: string, detail: string): Offer => ({
    label,
    kind: Kind.Field,
    detail,
    text: label.startsWith('[') ? label : `.${label}`,
  })
  const offers = [...(shape?.members ?? [])]
    // A server chose these names, and none may become syntax of the file.
    .filter(([name]) => !/['\\{}|\p{C}\p{Zl}\p{Zp}]/u.test(name))
    .map(([name, member]) => offer(/^[\p{L}\p{N}_-]+$/u.test(name) ? name : `['${name}']`, typeText(member)))
  if (shape?.items) offers.push(offer('[0]', typeText(shape.items)), offer('[*]', 'every item'))
  return { typed: path.slice(dot), offers }
}

/** `typed` is what follows `{{`. */
export function referenceOffers(typed: string, { file, line, shapes, workspace }: Cursor): Offers {
  const { suite } = file
  const [, source, key = ''] = /^\$(dotenv|shared)\s+%?(\S*)$/.exec(typed) ?? []
  if (source) return words(key, suite.environment[source === 'dotenv' ? 'dotenv' : 'shared'].keys())
  const names = requestNames(file)
  const request = names.find((name) => typed.startsWith(`${name}.`))
  if (request) {
    const rest = typed.slice(request.length + 1)
    const from = stepAt(file, line) ?? suite.steps[0]
    const response = shapes.of(from && suite.named(request, from))
    if (/^response\.body[.[]/.test(rest)) return memberOffers(rest.slice('response.body'.length), response)
    if (rest.startsWith('response.headers.'))
      return words(rest.slice('response.headers.'.length), response?.headers ?? [], Kind.Field)
    return words(
      rest,
      ['response.body', 'response.status', 'response.headers', 'request.body', 'request.headers'],
      Kind.Field,
    )
  }
  if (/\s/.test(typed)) return nothing
  return asOffers({ typed, offers: variableCompletions(file, line, workspace) })
}
