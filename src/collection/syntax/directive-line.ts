// Tells a directive from a comment, and from a definition that was commented out.

import { spellingOfDirective } from '../../client/settings/table.ts'
import { closest } from '../../core/suggestion.ts'
import type { SourceText } from './document.ts'
import { slice } from './lines.ts'
import { invisible, isComparison } from './stray-checks.ts'

const head = new RegExp(String.raw`^${invisible.source}*\s*@([A-Za-z][\w-]*)${invisible.source}*(\s*[=:])?`)

function isSwitch(name: string): boolean {
  return name.startsWith('no-') || spellingOfDirective(name)?.sets !== undefined
}

/** `comment` is without its mark. Undefined for prose. */
export function readDirective(
  comment: SourceText,
): { name: string; value: SourceText } | 'commented-out' | undefined {
  const [start, name, sign] = head.exec(comment.text) ?? []
  if (!start || !name) return undefined
  const value = slice(comment, start.length)
  const lower = name.toLowerCase()
  const isCheck = (): boolean => /^(expect|assert)/.test(closest(name, ['expect', 'assert']) ?? lower)
  if (sign?.endsWith('=')) {
    if (name === 'name' || lower === 'tag') return value.text === '' ? 'commented-out' : { name, value }
    const isMeant =
      (isSwitch(lower) && /^(true|yes|on|1)$/i.test(value.text)) ||
      ((isCheck() || lower === 'warn') && isComparison(value.text))
    return isMeant ? { name, value } : 'commented-out'
  }
  if (!sign && /^(\s|$)/.test(comment.text.slice(start.length))) return { name, value }
  // Its value starts with a colon when it is for any host.
  if (lower === 'connect-to' && sign && /^\s+:$/.test(sign))
    return { name, value: slice(comment, start.length - 1) }
  // `@author: Ann` and `@warn: this deletes all` are prose.
  const isMeant = isCheck() || isComparison(value.text) || (sign && /^(capture|needs|if)$/.test(lower))
  if (!isMeant) return undefined
  return { name, value: /^\(.*\)$/s.test(value.text) ? slice(value, 1, -1) : value }
}
