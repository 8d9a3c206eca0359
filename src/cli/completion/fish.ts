import { type CommandDefinition, type Flag, flagsOf } from '../flags/definition.ts'
import { longNamesOf, named, type Offer, operandOffer, valueOffer } from './candidates.ts'

const quoted = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`

function candidates(offer: Offer): string {
  if (typeof offer !== 'string') return `-f -a ${quoted(offer.words.join(' '))}`
  return { files: '-F', folders: "-f -a '(__fish_complete_directories)'", nothing: '-f' }[offer]
}

function flagOptions(flag: Flag): string {
  return [
    ...(flag.short ? [`-s ${flag.short}`] : []),
    ...longNamesOf(flag).map((name) => `-l ${name}`),
    ...(flag.value ? [`-r ${candidates(valueOffer(flag))}`] : []),
    `-d ${quoted(flag.help)}`,
  ].join(' ')
}

function rules(definition: CommandDefinition): string[] {
  const start = `complete -c onwire -n ${quoted(`__onwire_command_is ${definition.name}`.trim())}`
  const operand = operandOffer(definition)
  // fish offers files unless told otherwise, and -F here would offer them for every flag's value too.
  const operandRules = operand === 'files' ? [] : [candidates(operand)]
  return [...operandRules, ...flagsOf(definition).map(flagOptions)].map((options) => `${start} ${options}`)
}

export function fishScript(commands: readonly CommandDefinition[]): string {
  const others = named(commands)
  const first = "complete -c onwire -n 'test (count (commandline -opc)) = 1'"
  return `# fish completion for onwire. Load it with: onwire completion fish | source
function __onwire_command_is
    set -l words (commandline -opc)
    contains -- "$words[2]" ${others.map(({ name }) => name).join(' ')}; or set words
    test "$words[2]" = "$argv[1]"
end

${others.map(({ name, summary }) => `${first} -a ${name} -d ${quoted(summary)}`).join('\n')}

${commands.map((command) => rules(command).join('\n')).join('\n\n')}
`
}
