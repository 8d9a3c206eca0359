// What may follow `# @`, and what may follow each directive.

import { CompletionItemKind as Kind } from 'vscode-languageserver'
import { cookieAttributes, fixedSubjects } from '../../collection/syntax/assertions.ts'
import { authForms } from '../../collection/syntax/auth-directive.ts'
import { maskVariables } from '../../collection/syntax/lines.ts'
import { predicateWords } from '../../collection/syntax/predicate.ts'
import { promptWords } from '../../collection/syntax/prompt-directive.ts'
import { retryWords } from '../../collection/syntax/retry-directive.ts'
import { environmentNames } from '../../collection/variables/environment.ts'
import { ownError } from '../../core/errors.ts'
import { stepAt } from '../../workspace/workspace.ts'
import { operatorHelp } from './check-words.ts'
import { allDirectives, directiveNamed } from './directive-help.ts'
import {
  type Cursor,
  lastWord,
  memberOffers,
  nothing,
  type Offers,
  pathOffers,
  referenceOffers,
  requestNames,
  words,
} from './offers.ts'

export function directiveOffers(typed: string): Offers {
  const offers = allDirectives().map(({ name, usage, help }) => ({
    label: name,
    kind: Kind.Keyword,
    detail: usage,
    documentation: help,
  }))
  return { typed, offers }
}

function subjectOffers(typed: string, { file, line, shapes }: Cursor): Offers {
  const response = shapes.of(stepAt(file, line))
  if (/^body[.[]/.test(typed)) return memberOffers(typed.slice('body'.length), response)
  if (typed.startsWith('header.'))
    return words(typed.slice('header.'.length), response?.headers ?? [], Kind.Field)
  const attribute = /^cookie\..+\.([^.]*)$/.exec(typed)?.[1]
  if (attribute !== undefined) return words(attribute, cookieAttributes, Kind.Field)
  return words(typed, [...fixedSubjects, 'header.', 'cookie.'], Kind.Field)
}

function predicateOffers(value: string, cursor: Cursor, hasSubject: boolean): Offers {
  const [subject, operator, ...operands] = maskVariables(value).split(/\s+/)
  const typed = lastWord(value)
  if (operator === undefined)
    return hasSubject ? subjectOffers(value, cursor) : referenceOffers(value, cursor)
  if (operands.length === 0) {
    const offers = predicateWords.operators.map((label) => ({
      label,
      kind: Kind.Operator,
      documentation: operatorHelp.get(label),
    }))
    return { typed, offers }
  }
  if (operands.length > 1) return nothing
  if (/^[=!]=$/.test(operator) && /^(.*\.response\.)?status$/.test(subject ?? ''))
    return words(typed, ['2xx', '3xx', '4xx', '5xx'])
  if (operator === 'isType') return words(typed, predicateWords.types)
  return operator === 'matchesSchema' ? pathOffers(typed, cursor.file) : nothing
}

function expectationOffers(value: string, cursor: Cursor): Offers {
  const found = predicateOffers(value.replace(/^each\s+/, ''), cursor, true)
  return /^\w*$/.test(value)
    ? { ...found, offers: [...found.offers, { label: 'each', kind: Kind.Keyword }] }
    : found
}

function loopOffers(value: string, cursor: Cursor): Offers {
  const [, condition, list] = /^(?:while\s+(.*)|for\s+\S+\s+(?:of|in)\s+(.*))$/.exec(value) ?? []
  if (condition !== undefined) return predicateOffers(condition, cursor, false)
  if (list !== undefined) return referenceOffers(list, cursor)
  if (/^for\s+\S+\s+\w*$/.test(value)) return words(lastWord(value), ['of'], Kind.Keyword)
  return /^[a-z]*$/.test(value) ? words(value, ['for', 'while'], Kind.Keyword) : nothing
}

function authOffers(value: string): Offers {
  const [scheme = '', ...rest] = value.split(/\s+/)
  if (rest.length > 0)
    return words(lastWord(value), authForms.get(scheme)?.keys?.map((key) => `${key}=`) ?? [], Kind.Property)
  const offers = [...authForms].map(([label, { usage }]) => ({ label, detail: usage, kind: Kind.Value }))
  return { typed: value, offers }
}

/** `value` is what stands between the directive's name and the cursor. */
export async function argumentOffers(name: string, value: string, cursor: Cursor): Promise<Offers> {
  const { file } = cursor
  const typed = lastWord(value)
  switch (name.toLowerCase()) {
    case 'expect':
    case 'warn':
      return expectationOffers(value, cursor)
    case 'if':
      return predicateOffers(value, cursor, false)
    case 'loop':
      return loopOffers(value, cursor)
    case 'capture':
      return value.includes('=') ? subjectOffers(value.replace(/^[^=]*=\s*/, ''), cursor) : nothing
    case 'auth':
      return authOffers(value)
    case 'needs':
      return words(
        typed,
        requestNames(file).map((name) => (/[\s,]/.test(name) ? `"${name}"` : name)),
        Kind.Reference,
      )
    case 'tag':
      return words(
        typed,
        file.suite.steps.flatMap(({ tags }) => tags.filter((tag) => tag !== typed)),
      )
    case 'prompt':
      return typed === value ? nothing : words(typed, promptWords, Kind.Property)
    case 'retry':
      return typed === value ? nothing : words(typed, retryWords, Kind.Property)
    case 'headers':
      return words(typed, file.document.sharedHeaders?.groups.keys() ?? [])
    case 'data':
      return /^[[{|]/.test(value) ? nothing : pathOffers(value, file)
    case 'env': {
      const names = await environmentNames(file.document.folder, file.document.files).catch(ownError)
      return Array.isArray(names) ? words(value, names) : nothing
    }
  }
  const { usage = '', spelling } = directiveNamed(name) ?? {}
  const type = spelling?.sets === undefined ? spelling?.row.type : undefined
  if (type?.choices) return words(value, type.choices)
  if (type?.locate || usage === 'FILE') return pathOffers(value, file)
  return usage === 'TIME' ? words(value, ['500ms', '1s', '10s', '1m']) : nothing
}
