// Finds the values that a text itself names as credentials: in headers, URLs, forms, JSON and XML.
import { fieldName, isSecretKey, isSecretName, mayNameSecret, secretHint } from '../../../core/secret.ts'
import type { Span } from './known-secrets.ts'

/** `lead` matches up to a value, and captures its name. `value` is sticky, and captures the secret at its end. */
interface Syntax {
  lead: RegExp
  value: RegExp
}

const syntax = (lead: string, value: RegExp): Syntax => ({
  lead: new RegExp(lead.replace('NAME', `(${fieldName})`), 'gi'),
  value,
})

/**
 * For a lead that could start at every word: its last character is looked for, and the rest is read backwards
 * from there. It captures itself before its name.
 */
const backwards = (lead: string, value: RegExp): Syntax => syntax(`${lead.at(-1)}(?<=(${lead}))`, value)

const stringContent = /((?:[^"\\]|\\.){0,16384})/y
const parameter = backwards(String.raw`(?:^|[?&;#\n"'])NAME=`, /([^&\s"#]*)/y)
const jsonMember = String.raw`"NAME"\s{0,8}:\s{0,8}`
const structured: readonly Syntax[] = [
  syntax(`${jsonMember}"`, stringContent),
  syntax(String.raw`${jsonMember}\[\s{0,64}(?=")`, /"((?:[^"\\]|\\.|"\s{0,64},\s{0,64}"){0,16384})/y),
  // JSON within a JSON string.
  syntax(String.raw`\\"NAME\\" ?: ?\\"`, /((?:[^"\\]|\\\\\\.|\\[^"]){0,16384})/y),
  // Lists of pairs, in JSON or XML.
  syntax(
    String.raw`\b(?:name|key)"?\s{0,8}[:=]\s{0,8}"NAME",?\s{0,64}"?value"?\s{0,8}[:=]\s{0,8}"`,
    stringContent,
  ),
  // An XML attribute, a GraphQL argument, or an object that a script logged.
  backwards(String.raw`[\s({,](?:\w{1,32}:)?NAME(?:=|: ?)"`, /((?:[^"\\\n]|\\.){0,16384})/y),
  backwards(String.raw`[\s({,]'?NAME'?(?:=|: ?)'`, /((?:[^'\\\n]|\\.){0,16384})/y),
  syntax(
    String.raw`<(?:[\w.-]{1,32}:)?NAME(?:\s[^<>]{0,512})?(?<!/)>`,
    /\s*(?!\s)(?:<!\[CDATA\[((?:(?!\]\]>).){0,16384})|([^<]{0,16384}[^<\s])(?=\s*(?:<\/|$)))/sy,
  ),
]
/** A part of a multipart form. With its further headers, it may be longer than `reach`. */
const formPart = syntax(
  String.raw`; ?name="?NAME"?(?:;[^\r\n]{0,512})?\r?\n(?:[^\r\n]{1,512}\r?\n){0,8}\r?\n`,
  /((?:(?!\r?\n--).){0,16384})/sy,
)
const jsonNumber = syntax(String.raw`${jsonMember}(?=\d{4})`, /(\d{4,64})(?![\d.eE])/y)

/** `?key=` is an API key at some services, and a word at most. */
const looksGenerated = (value: string): boolean => /^(?=.*\d)(?=.*[a-z])[\w-]{20,}$/i.test(value)

/** How far a lead can go on before and after a hint in its name. */
const reach = { before: 256, after: 640 }
const hints = new RegExp(secretHint, 'gi')

/** The stretches that may name a credential. One search for them is much quicker than one for each syntax. */
function hintedIn(text: string): Span[] {
  const stretches: [number, number][] = []
  hints.lastIndex = 0
  while (hints.test(text)) {
    const [start, end] = [Math.max(0, hints.lastIndex - reach.before), hints.lastIndex + 2 * reach.after]
    const last = stretches.at(-1)
    if (last && start <= last[1]) last[1] = end
    else stretches.push([start, end])
    // The stretch has room for the hints that this skips, and for one that it cuts in two.
    hints.lastIndex += reach.after - 16
  }
  return stretches
}

/** `read` gets each match's name and end. It gives the end of the value, if the search is to go on from there. */
function eachLead(
  text: string,
  lead: RegExp,
  stretches: readonly Span[],
  read: (name: string, at: number) => number | undefined,
): void {
  let from = 0
  for (const [start, end] of stretches) {
    const stretch = text.slice(start, end)
    lead.lastIndex = Math.max(0, from - start)
    for (let found = lead.exec(stretch); found; found = lead.exec(stretch)) {
      const at = start + lead.lastIndex
      if (at - (found[found.length - 2] as string).length < from) continue
      from = read(found[found.length - 1] as string, at) ?? at
      lead.lastIndex = from - start
    }
  }
}

function spansOf(text: string, kind: Syntax, stretches: readonly Span[]): Span[] {
  const { lead, value } = kind
  const spans: Span[] = []
  /** The rows of a list have the same names. */
  let innocent: Set<string> | undefined
  eachLead(text, lead, stretches, (name, at) => {
    if (!mayNameSecret(name) || innocent?.has(name)) return undefined
    const isSecret = isSecretKey(name)
    if (!isSecret && !(kind === parameter && isSecretName(name))) {
      innocent = (innocent ?? new Set<string>()).add(name)
      return undefined
    }
    value.lastIndex = at
    const [, secret = '', other = secret] = value.exec(text) ?? []
    if (other === '' || !(isSecret || looksGenerated(other))) return undefined
    spans.push([value.lastIndex - other.length, value.lastIndex])
    return value.lastIndex
  })
  return spans
}

/** The last group of each match, which must end it. */
function tails(text: string, pattern: RegExp): Span[] {
  return [...text.matchAll(pattern)].map((match) => {
    const end = match.index + match[0].length
    return [end - (match.at(-1)?.length ?? 0), end]
  })
}

/** A URL's password, and the parameters of a query, a fragment or a form. */
export function inParameters(text: string, hinted: Span[] = hintedIn(text)): Span[] {
  const logins = text.includes('@') ? tails(text, /:\/\/[^\s/@:]{0,256}:([^\s/]{1,1024})(?=@)/g) : []
  return hinted.length > 0 ? [...logins, ...spansOf(text, parameter, hinted)] : logins
}

export function inBody(text: string, hinted: Span[] = hintedIn(text)): Span[] {
  if (hinted.length === 0) return inParameters(text, hinted)
  const fields = structured.flatMap((kind) => spansOf(text, kind, hinted))
  return [...inParameters(text, hinted), ...fields, ...spansOf(text, formPart, [[0, text.length]])]
}

/** Apart from the rest, since a mask in the place of a number needs quotes. */
export function inJsonNumbers(text: string, hinted: Span[] = hintedIn(text)): Span[] {
  return spansOf(text, jsonNumber, hinted)
}

/** Leaves what helps in debugging: the scheme, the names of cookies, and a signature's scope. */
export function inHeader(name: string, value: string): Span[] {
  if (!isSecretName(name)) return inParameters(value)
  const lower = name.trim().toLowerCase()
  if (lower.includes('cookie'))
    return tails(value, lower.startsWith('set-') ? /^(?:[^=;]*=)?([^;]*)/g : /(?:[^=;]*=)?([^;]+)/g)
  if (/^(AWS4-\S+|Digest) .*\b(Signature|response)=/.test(value))
    return tails(value, /\b(?:Signature|response)="?(\w+)/g)
  const scheme = lower.endsWith('authorization') ? /^[A-Za-z][\w-]{0,19} +(?=\S)/.exec(value)?.[0] : ''
  return [[scheme?.length ?? 0, value.length]]
}

/** By the look of the line, since one that is half typed or wrong is shown too, in an editor or an error. */
function inAuthDirectives(text: string): Span[] {
  const lines = /^([ \t]{0,64}(?:#|\/\/)[ \t]{0,64}@auth[ \t=]{1,64}(\S+)[ \t]+)(.*\S)/gim
  return [...text.matchAll(lines)].flatMap(({ 1: lead = '', 2: scheme = '', 3: words = '', index }) => {
    const secret = /^(oauth2|aws|(aws-)?sigv4)$/i.test(scheme)
      ? /(?:password|token|secret)=("[^"]*"?|'[^']*'?|\S+)/g
      : /^(basic|digest|ntlm|any(auth)?)$/i.test(scheme)
        ? /^(?:"[^"]*"|'[^']*'|\{\{[^{}]*\}\}|[^\s:"'])*[\s:]+(.*)/g
        : /^(.*)/g
    const at = index + lead.length
    return tails(words, secret).map(([start, end]): Span => [at + start, at + end])
  })
}

/** Lines that read as a header, a login or a variable's definition. */
export function inLines(text: string, hinted: Span[] = hintedIn(text)): Span[] {
  const lines = /^[ \t@]{0,64}([\w.-]{1,128})(?:[ \t]{0,8}:| = |(?<=@[\w.-]+) ?=)[ \t]*/gm
  const folded = /[^\r\n]*(?:\r?\n[ \t][^\r\n]*)*/y
  const spans = hinted.length > 0 && /@auth/i.test(text) ? inAuthDirectives(text) : []
  eachLead(text, lines, hinted, (name, at) => {
    if (!isSecretName(name)) return undefined
    folded.lastIndex = at
    const value = folded.exec(text)?.[0] ?? ''
    for (const [start, end] of inHeader(name, value)) spans.push([at + start, at + end])
    return at + value.length
  })
  return spans
}

/** Bytes from the wire, which may be a head or a body. */
export function inBytes(bytes: string): Span[] {
  const hinted = hintedIn(bytes)
  return [...inLines(bytes, hinted), ...inBody(bytes, hinted), ...inJsonNumbers(bytes, hinted)]
}
