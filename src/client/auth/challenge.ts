import { advice, type Hint, joined, type SettingName, setting } from '../../core/advice.ts'
import type { Note, ResponseHead } from '../../core/events.ts'
import { fieldValues, fromByteString, trimBlanks } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'

/** One way in which a server offers to be convinced (RFC 9110 §11.3). Strings are byte strings. */
export interface Challenge {
  /** Lower-case. */
  scheme: string
  /** Unquoted, by lower-case name. */
  params: Map<string, string>
}

const token = "[!#$%&'*+.^_`|~\\w-]+"
const parameter = new RegExp(`^(${token})[ \\t]*=[ \\t]*(.*)$`, 's')
const opening = new RegExp(`^(${token})(?:[ \\t]+(.*))?$`, 's')

/** Cuts a list at the commas that stand outside quotes. */
function members(value: string): string[] {
  const found: string[] = []
  let start = 0
  let quoted = false
  for (let index = 0; index < value.length; index++) {
    if (quoted && value[index] === '\\') index++
    else if (value[index] === '"') quoted = !quoted
    else if (!quoted && value[index] === ',') {
      found.push(value.slice(start, index))
      start = index + 1
    }
  }
  return [...found, value.slice(start)].map(trimBlanks)
}

function unquote(value: string): string {
  if (!value.startsWith('"')) return value
  return value.slice(1).replace(/\\(.)|".*/gs, '$1')
}

/** The challenges in one WWW-Authenticate value. What fits no rule is skipped. */
export function parseChallenges(value: string): Challenge[] {
  const challenges: Challenge[] = []
  for (const member of members(value)) {
    let pair = parameter.exec(member)
    if (!pair) {
      const [, scheme, rest = ''] = opening.exec(member) ?? []
      if (!scheme) continue
      challenges.push({ scheme: scheme.toLowerCase(), params: new Map() })
      // A token68, such as Negotiate's, may end in "=" and is no parameter.
      pair = /^[\w.~+/-]+=*$/.test(rest) ? null : parameter.exec(rest)
    }
    const params = challenges.at(-1)?.params
    const name = pair?.[1]?.toLowerCase()
    if (name && !params?.has(name)) params?.set(name, unquote(pair?.[2] ?? ''))
  }
  return challenges
}

export function challengesOf(head: ResponseHead): Challenge[] {
  return fieldValues(head.headers, 'www-authenticate').flatMap(parseChallenges)
}

const known = new Map<string, { name: string; flag: SettingName; byPassword?: boolean }>([
  ['basic', { name: 'Basic', flag: 'user', byPassword: true }],
  ['digest', { name: 'Digest', flag: 'digest', byPassword: true }],
  ['bearer', { name: 'Bearer', flag: 'bearer' }],
  ['ntlm', { name: 'NTLM', flag: 'ntlm', byPassword: true }],
  ['negotiate', { name: 'Negotiate', flag: 'negotiate' }],
])

/** RFC 6750 §3.1. */
const bearerErrors = new Map([
  ['invalid_request', 'the request is malformed'],
  ['invalid_token', 'the token is expired, revoked or malformed'],
  ['insufficient_scope', 'the token does not allow this request'],
])

function describe({ scheme, params }: Challenge): string {
  const details = ['realm', 'scope', 'error', 'error_description'].flatMap((name) => {
    const value = params.get(name)
    return value ? [`${name} ${excerpt(fromByteString(value), 200)}`] : []
  })
  const meaning = scheme === 'bearer' ? bearerErrors.get(params.get('error') ?? '') : undefined
  const name = known.get(scheme)?.name ?? excerpt(scheme)
  return `${name}${details.length > 0 ? ` (${details.join(', ')})` : ''}${meaning ? `: ${meaning}` : ''}`
}

/** How to change from the scheme that was used to one that is offered. A login that was given is not asked for again. */
function switchTo(offered: string, used: string): Hint | undefined {
  const { flag, byPassword } = known.get(offered) ?? {}
  if (!flag) return undefined
  if (flag === 'user' && known.get(used)?.byPassword) return 'send the same login as Basic'
  const needsLogin = byPassword && flag !== 'user' && !known.get(used)?.byPassword
  return advice`use ${joined(' with ', setting(flag), needsLogin && setting('user'))}`
}

/** What a refusal asks for. `used` is the lower-case scheme that was tried, if another should be suggested. */
export function explainChallenge(head: ResponseHead, used?: string): Note[] {
  const challenges = head.status === 401 || head.status === 403 ? challengesOf(head) : []
  if (challenges.length === 0) return []
  const offers = [...new Set(challenges.map(describe))].slice(0, 5)
  const mismatched = used !== undefined && !challenges.some(({ scheme }) => scheme === used)
  const hint = mismatched && challenges.map(({ scheme }) => switchTo(scheme, used)).find(Boolean)
  const message = `the server asks for ${offers.join(' or ')}`
  return [{ level: 'notice', code: 'auth-challenge', message, ...(hint && { hint }) }]
}
