// Other tools' directives that say whether, when or how often a request is sent. None may be passed over.
import { parseCondition } from './assertions.ts'
import type { Step } from './directives.ts'
import type { Directive } from './document.ts'
import { syntaxError } from './lines.ts'
import { parsePrompt } from './prompt-directive.ts'

/** By the name in lower case and without hyphens, with what does the same here. */
const refused: [names: RegExp, hint: string][] = [
  [/^(disable|skip(ped)?|ignored?|enabled?|inactive|manual)$/, 'write # @disabled, or # @if CONDITION'],
  [/^((skip|run|only|disabled?)(if|when|unless)|when|unless|condition|elif|else)$/, 'write # @if CONDITION'],
  [/^(only|focus)$/, 'give it a # @tag, and select that'],
  [/^(repeat|times|iterations?|foreach|for|while)$/, 'write # @loop 3, or # @loop for item of {{list}}'],
  [/^(finally|teardown|cleanup|after(all|each))$/, 'write # @always'],
  [/^(poll|until|retries|retryuntil)$/, 'write # @retry COUNT DELAY, with the checks to wait for'],
  [/^(sleep|delay|ratelimit|throttle)$/, 'write # @wait 500ms'],
  [/^(depends(on)?|requires?)$/, 'write # @needs NAME'],
  [/^forceref$/, 'write # @needs NAME, or a line of run #NAME to send it again'],
]

/** REST Client and httpyac ask before they send a request that has a `@note`. One that only reads needs no yes. */
export function readConfirmation(
  { name, value, place }: Directive,
  { entry, prompts, conditions, notes }: Step,
): void {
  if (name === 'note' && /^(GET|HEAD|OPTIONS)$/.test(entry.method)) {
    const message = '@note has no effect: onwire does not ask before it sends a request that only reads'
    notes.push({ level: 'notice', code: 'unsupported', message, place })
    return
  }
  // A note is for a person, so a run with nobody to ask goes on.
  const fallback = name === 'note' ? ' default=yes' : ''
  const prompt = parsePrompt({ name: 'prompt', value: `confirm type=yes-no${fallback}`, place })
  prompts.push({ ...prompt, description: value || 'Send this request?' })
  const text = '{{confirm}}'
  conditions.push({ condition: parseCondition({ name: 'if', value: text, place }), text })
}

/** httpyac also takes JavaScript here, so anything but a plain yes or no may be a condition. */
export function readDisabled({ value, place }: Directive, { switches }: Step): void {
  if (/^(|true|yes|on|1)$/i.test(value)) switches.add('disabled')
  else if (!/^(false|no|off|0)$/i.test(value))
    throw syntaxError(
      '@disabled takes no condition',
      place,
      'write # @if CONDITION, or put the reason in a comment of its own',
    )
}

/** False for a directive that has no bearing on what is sent. */
export function readForeign({ name, value, place }: Directive, step: Step): boolean {
  const word = name.toLowerCase().replace(/[-_]/g, '')
  if (word === 'ref' && value !== '') step.needs.push({ text: value, place })
  else if (word === 'confirm') readConfirmation({ name, value, place }, step)
  else if (/^(sleep|delay)$/.test(word) && /^\d{1,9}$/.test(value))
    step.waitMs = (step.waitMs ?? 0) + Number(value)
  else {
    const hint = refused.find(([names]) => names.test(word))?.[1]
    if (!hint) return false
    const message = `@${name} is another tool's directive, and without it the request would not be sent as meant`
    throw syntaxError(message, { ...place, column: undefined }, hint)
  }
  return true
}
