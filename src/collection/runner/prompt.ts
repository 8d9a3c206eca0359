// @prompt
import { either, pass } from '../../core/advice.ts'
import type { Expand } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'
import type { Prompt } from '../syntax/prompt-directive.ts'
import type { RunContext } from './context.ts'

/** How often a person is asked before a wrong answer is an error. */
const mostTries = 3

/** Choices can be picked by number, unless a number is one of them. */
const isNumbered = (choices: readonly string[]): boolean => !choices.some((choice) => /^\d+$/.test(choice))

function offerOf({ type, choices }: Prompt): string {
  if (type === 'yes-no') return ' (y/n)'
  if (!choices) return ''
  const listed = isNumbered(choices) ? choices.map((choice, index) => `${index + 1} ${choice}`) : choices
  return ` (${type === 'multiple' ? 'any of ' : ''}${listed.join(', ')})`
}

function questionOf(prompt: Prompt): string {
  const { name, description, secret, default: fallback } = prompt
  return `${description || name}${offerOf(prompt)}${fallback && !secret ? ` [${fallback.text}]` : ''}: `
}

/** Undefined for an answer that the prompt does not take. Only a person picks by number: they saw the list. */
function accepted({ type, choices }: Prompt, answer: string, wasTyped: boolean): string | undefined {
  if (type === 'yes-no') {
    const word = answer.trim()
    return /^(y|yes|true)$/i.test(word) ? 'true' : /^(n|no|false)$/i.test(word) ? 'false' : undefined
  }
  if (!choices) return answer
  const pick = (word: string): string | undefined =>
    wasTyped && isNumbered(choices) && /^\d+$/.test(word)
      ? choices[Number(word) - 1]
      : choices.find((choice) => choice === word)
  if (type !== 'multiple') return pick(answer.trim())
  const words = answer.split(choices.some((choice) => /\s/.test(choice)) ? ',' : /[\s,]/)
  const picked = words.flatMap((word) => (word.trim() === '' ? [] : [pick(word.trim())]))
  return picked.includes(undefined) ? undefined : JSON.stringify([...new Set(picked)])
}

export async function answerTo(prompt: Prompt, expand: Expand, runContext: RunContext): Promise<string> {
  const {
    overrides,
    engine: { host, redactor },
  } = runContext
  const { name, choices, place } = prompt
  const fallback = async (): Promise<string | undefined> => prompt.default && expand(prompt.default, 'text')
  for (let tries = 1; ; tries++) {
    const typed = overrides.has(name) ? undefined : await host.ask(questionOf(prompt), prompt)
    const answer = overrides.get(name) ?? (typed || ((await fallback()) ?? typed))
    if (answer === undefined)
      throw syntaxError(
        `there is no terminal to ask for ${name}`,
        place,
        either(pass('var', `${name}=VALUE`), 'give it a default'),
      )
    const value = accepted(prompt, answer, answer === typed)
    if (prompt.secret) redactor.add(value ?? answer)
    if (value !== undefined) return value
    if (typed !== undefined && tries < mostTries) continue
    throw choices
      ? syntaxError(`the answer for ${name} is not among its choices`, place, `use ${choices.join(', ')}`)
      : syntaxError(`the answer for ${name} is not yes or no`, place, 'use y, yes, true, n, no or false')
  }
}
