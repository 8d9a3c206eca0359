// The syntax of @prompt.
import type { Location } from '../../core/errors.ts'
import { isSecretName } from '../../core/secret.ts'
import type { Directive, SourceText } from './document.ts'
import { syntaxError } from './lines.ts'
import { wordsOf } from './words.ts'

export interface Prompt {
  name: string
  description: string
  secret: boolean
  /** `yes-no` gives true or false, and `multiple` a JSON array of choices. Unset: one answer, as text. */
  type?: 'yes-no' | 'multiple'
  default?: SourceText
  choices?: string[]
  place: Location
}

const setting = String.raw`secret|type=(?:yes-no|multiple)|(?:default|choices)=(?:"[^"]*"|'[^']*'|\{\{[^{}]*\}\}|\S*)`
const form = new RegExp(String.raw`^(\S+)((?:\s+(?:${setting})(?=\s|$))*)\s*(.*)$`, 's')

export const promptWords: readonly string[] = [
  'secret',
  'default=',
  'choices=',
  'type=yes-no',
  'type=multiple',
]

/** REST Client's form is a name and free text. Our settings stand between them. */
export function parsePrompt(directive: Directive): Prompt {
  const { place } = directive
  const [, name = '', settings = '', description = ''] = form.exec(directive.value) ?? []
  const words = wordsOf({ ...directive, value: settings }, ['default', 'choices', 'type'])
  const given = (wanted: string): string | undefined => words.find(({ key }) => key === wanted)?.text
  const type = given('type') as Prompt['type']
  const choices = given('choices')
    ?.split(/[,|]/)
    .map((choice) => choice.trim())
  if (type === 'multiple' && !choices)
    throw syntaxError(
      'type=multiple needs choices',
      place,
      `write # @prompt ${name} type=multiple choices=a,b,c`,
    )
  if (type === 'yes-no' && choices)
    throw syntaxError('type=yes-no takes no choices', place, 'remove one of them')
  const secret = words.some(({ key }) => !key) || (!type && (isSecretName(name) || /^pass$/i.test(name)))
  const text = given('default')
  return {
    name,
    description,
    secret,
    type,
    default: text === undefined ? undefined : { text, place },
    choices,
    place,
  }
}
