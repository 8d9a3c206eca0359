// The {{variables}} in a subject. A value stays one name, index or literal, and never becomes syntax of the path.
import { type Location, OnwireError } from '../../core/errors.ts'
import type { Eventual } from '../../core/eventual.ts'
import type { Subject } from '../syntax/assertions.ts'
import type { Expand } from '../syntax/document.ts'
import { referencesIn } from '../syntax/template.ts'

const literal = /^(-?(0|[1-9]\d*)(\.\d+)?|true|false|null)$/
const comparedMember = /(@(?:[^\s=!<>&|()'"]|'[^']*'|"[^"]*")*)\s*([=!]=)=?\s*$/

/** The quote that is open at the end of some path, and what stands outside its quotes. */
function stateAfter(path: string): { quote: string | undefined; isInBrackets: boolean; isInFilter: boolean } {
  const bare = path.replace(/'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"/gs, '_')
  const isInBrackets = bare.split('[').length > bare.split(']').length
  return { quote: /['"]/.exec(bare)?.[0], isInBrackets, isInFilter: isInBrackets && /[=<>(,]\s*$/.test(bare) }
}

/** `before` with the value added, or undefined if no path can hold it there. */
function inJsonPath(before: string, value: string, after: string): string | undefined {
  const { quote, isInBrackets, isInFilter } = stateAfter(before)
  const quoted = JSON.stringify(value)
  if (quote === '"') return before + quoted.slice(1, -1)
  if (quote) return before + quoted.slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")
  if (isInFilter) {
    if (!literal.test(value)) return before + quoted
    const compared = comparedMember.exec(before)
    if (!compared) return before + value
    const { 1: member, 2: sign, index } = compared
    // As on the right of a check, 12 takes the type of what it is compared with.
    const either = [value, quoted].map((each) => `${member} ${sign} ${each}`)
    return `${before.slice(0, index)}(${either.join(sign === '==' ? ' || ' : ' && ')})`
  }
  if (/[[:]\s*$/.test(before)) return before + (/^-?\d+$/.test(value) ? value : quoted)
  if (/^[\p{L}\p{N}_-]+$/u.test(value)) return before + value
  const isWholeName = /(^|\.)$/.test(before) && (/^($|[.[])/.test(after) || isInBrackets)
  return isWholeName ? `${before.replace(/(?<!\.)\.$/, '')}[${quoted}]` : undefined
}

/** XPath 1.0 has no escapes. */
function inXPath(before: string, value: string): string | undefined {
  const { quote, isInFilter } = stateAfter(before)
  if (quote) return value.includes(quote) ? undefined : before + value
  if (/^\d+$/.test(value) || (!isInFilter && /^[\w:-]+$/.test(value))) return before + value
  const free = isInFilter ? [`'`, '"'].find((each) => !value.includes(each)) : undefined
  return free && before + free + value + free
}

export function withVariables(subject: Subject, place: Location, expand: Expand): Eventual<Subject> {
  return subject.key.includes('{{') ? expanded(subject, place, expand) : subject
}

async function expanded(subject: Subject, place: Location, expand: Expand): Promise<Subject> {
  const { kind, key: text } = subject
  const add = /^(asXml\.)?(\.?\/|[a-z-]*\()/.test(text) ? inXPath : inJsonPath
  let [key, end] = ['', 0]
  for (const { source, offset, raw, expression } of referencesIn({ text, place })) {
    const value = await expand({ text: source, place }, 'text')
    const before = key + text.slice(end, offset)
    end = offset + source.length
    const isPlain = raw || kind !== 'body'
    const longer = isPlain ? value && before + value : add(before, value, text.slice(end))
    if (!longer)
      throw new OnwireError('bad-input', `the value of ${source} cannot stand there in ${subject.source}`, {
        place,
        hint: `if it is a piece of the path itself, write {{${expression} | raw}}`,
      })
    key = longer
  }
  return end === 0 ? subject : { ...subject, key: key + text.slice(end) }
}
