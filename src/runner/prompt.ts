// @prompt
import type { Prompt } from '../httpfile/syntax/directives.ts'
import type { Expand } from '../httpfile/syntax/document.ts'
import { syntaxError } from '../httpfile/syntax/lines.ts'
import type { RunContext } from './context.ts'

function questionOf({ name, description, choices, secret, default: fallback }: Prompt): string {
  const offer = choices ? ` (${choices.join(', ')})` : ''
  return `${description || name}${offer}${fallback && !secret ? ` [${fallback.text}]` : ''}: `
}

export async function answerTo(prompt: Prompt, expand: Expand, runContext: RunContext): Promise<string> {
  const {
    overrides,
    engine: { host, redactor },
  } = runContext
  const { name, choices, place } = prompt
  const fallback = async (): Promise<string | undefined> => prompt.default && expand(prompt.default, 'text')
  const typed = overrides.has(name) ? undefined : await host.ask(questionOf(prompt), prompt)
  const answer = overrides.get(name) ?? (typed || ((await fallback()) ?? typed))
  if (answer === undefined)
    throw syntaxError(
      `there is no terminal to ask for ${name}`,
      place,
      `pass --var ${name}=VALUE, or give it a default`,
    )
  if (prompt.secret) redactor.add(answer)
  if (choices && !choices.includes(answer))
    throw syntaxError(`the answer for ${name} is not among its choices`, place, `use ${choices.join(', ')}`)
  return answer
}
