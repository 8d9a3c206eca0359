// The syntax of @loop, which is httpyac's.
import { limits } from '../../core/limits.ts'
import { type Condition, parseCondition } from './assertions.ts'
import type { Directive, SourceText } from './document.ts'
import { syntaxError } from './lines.ts'

export type Loop =
  | { kind: 'count'; count: SourceText }
  | { kind: 'list'; item: string; list: SourceText }
  | { kind: 'while'; condition: Condition; text: string }

/** Counts the turns of a loop from 0. */
export const indexName = '$index'

const usage = 'write # @loop 3, # @loop for item of {{list}} or # @loop while {{next}} != null'

export function countIn({ text, place }: SourceText): number {
  if (/^\d+$/.test(text.trim()) && Number(text) <= limits.dataRows) return Number(text)
  throw syntaxError(`@loop needs a count from 0 to ${limits.dataRows}`, place, usage)
}

export function parseLoop(directive: Directive): Loop {
  const { value, place } = directive
  const text = /^while\s+(.+)$/s.exec(value)?.[1]
  if (text) return { kind: 'while', condition: parseCondition({ ...directive, value: text }), text }
  const [, item, list] = /^for\s+([\p{L}_][\p{L}\p{N}_-]*)\s+(?:of|in)\s+(.+)$/su.exec(value) ?? []
  if (item && list) {
    if (/^[[{]/.test(list)) return { kind: 'list', item, list: { text: list, place } }
    if (/^[^\s(]+$/.test(list)) return { kind: 'list', item, list: { text: `{{${list}}}`, place } }
    throw syntaxError('@loop takes a variable or a JSON array, and runs no JavaScript', place, usage)
  }
  const count = { text: value.replace(/^for\s+/, ''), place }
  if (!/^\{\{.*\}\}$/s.test(count.text)) countIn(count)
  return { kind: 'count', count }
}

/** The variables that a loop gives each turn. */
export function loopNames(loop: Loop | undefined): string[] {
  return !loop ? [] : loop.kind === 'list' ? [loop.item, indexName] : [indexName]
}
