// Every directive, with its help. The names come from the settings table and from the readers.

import { type Spelling, spellings } from '../../client/settings/table.ts'
import { readerNames } from '../../collection/syntax/directives.ts'

export interface DirectiveHelp {
  name: string
  /** Stands for what follows the name. '' for a switch. */
  usage: string
  help: string
  spelling?: Spelling
}

/** The parser reads these itself. */
const ofParser = ['name', 'import', 'env']

/** A reader that is not here is still offered, without help. */
const described: Record<string, [usage: string, help: string]> = {
  name: ['NAME', 'names the request, for @needs and for {{NAME.response.body.PATH}}'],
  import: ['FILE', "makes that file's variables and named requests available"],
  env: ['NAME', 'the environment to use when none is chosen'],
  tag: ['TAG, …', 'tags the request, so that it can be selected'],
  needs: ['NAME, …', 'runs that request first, and skips this one unless it passed'],
  disabled: ['', 'never sends the request, which counts as skipped'],
  note: ['TEXT', 'asks for a yes before it sends the request'],
  if: ['CONDITION', 'sends the request only if the condition holds'],
  prompt: [
    'NAME [secret] [default=X] [choices=a,b] [type=yes-no|multiple] [TEXT]',
    'asks for the value of a variable',
  ],
  expect: [
    '[each] SUBJECT OPERATOR VALUE',
    'checks the response, and fails the request if the check does not hold',
  ],
  warn: ['[each] SUBJECT OPERATOR VALUE', 'checks the response, and only warns if the check does not hold'],
  capture: ['NAME = SUBJECT', 'keeps a part of the response as a variable'],
  data: [
    'FILE or ROW',
    'runs the request once for each row of a file, or each | table | row | or JSON object',
  ],
  loop: [
    'COUNT | for NAME of LIST | while CONDITION',
    'repeats the request; {{$index}} counts its turns from 0',
  ],
  always: ['', 'marks clean-up, which runs even after a failure, --bail or Ctrl+C'],
  headers: ['GROUP, …', 'adds these groups of headers from onwire.headers'],
  wait: ['TIME', 'waits before sending'],
  retry: [
    'COUNT [DELAY] [backoff[=N]] [max=TIME]',
    'tries again until there is a response and every check passes; with no check, until the status is below 400',
  ],
  auth: ['SCHEME …', 'says how to log in'],
  'no-cookie-jar': ['', 'neither sends nor stores cookies'],
  'no-user-agent': ['', 'adds no User-Agent header'],
  'no-shared-headers': ['', 'leaves out the common headers of onwire.headers'],
  'no-log': ['', 'keeps the bodies out of reports'],
  'no-auto-encoding': ['', 'sends the URL without percent-encoding it'],
}

export function allDirectives(): DirectiveHelp[] {
  const settings = spellings.flatMap((spelling) =>
    spelling.directives.map((name) => {
      const { choices, placeholder = '' } = spelling.row.type
      const usage = spelling.sets === undefined ? (choices?.join('|') ?? placeholder) : ''
      return { name, usage, help: spelling.help, spelling }
    }),
  )
  // As in a run, a setting's name wins over a reader's.
  const others = [...ofParser, ...readerNames()]
    .filter((name) => !settings.some((each) => each.name === name))
    .map((name) => ({ name, usage: described[name]?.[0] ?? '', help: described[name]?.[1] ?? '' }))
  return [...others, ...settings]
}

export function directiveNamed(name: string): DirectiveHelp | undefined {
  return allDirectives().find((each) => each.name === name.toLowerCase())
}
