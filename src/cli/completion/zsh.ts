import { singleQuote } from '../../core/shell-quote.ts'
import { type CommandDefinition, type Flag, flagsOf } from '../flags/definition.ts'
import { named, type Offer, operandOffer, spellingsOf, valueOffer } from './candidates.ts'

/** Brackets and colons divide the parts of an _arguments specification. */
const escaped = (text: string): string => text.replace(/[\\[\]:]/g, '\\$&')

function action(offer: Offer): string {
  if (typeof offer !== 'string') return `(${offer.words.join(' ')})`
  return { files: '_files', folders: '_files -/', nothing: ' ' }[offer]
}

function specifications(flag: Flag): string[] {
  const spellings = spellingsOf(flag)
  const excluded = flag.repeatable ? '*' : `(${spellings.join(' ')})`
  const value = flag.value ? `:${escaped(flag.value)}:${action(valueOffer(flag))}` : ''
  return spellings.map((spelling) => {
    const joiner = !flag.value ? '' : spelling.startsWith('--') ? '=' : '+'
    return `${excluded}${spelling}${joiner}[${escaped(flag.help)}]${value}`
  })
}

function branch(definition: CommandDefinition): string {
  const { name, operands } = definition
  const operandSpecifications = operands.map(({ syntax, help }, index) => {
    const offer = index === 0 ? action(operandOffer(definition)) : ' '
    return `${syntax.includes('...') ? '*' : ''}:${escaped(help)}:${name ? offer : '_onwire_commands'}`
  })
  const words = [...flagsOf(definition).flatMap(specifications), ...operandSpecifications].map(singleQuote)
  return `    ${name || '*'})${name ? '\n      shift words; ((CURRENT--))' : ''}
      _arguments -s -S : \\
        ${words.join(' \\\n        ')} ;;`
}

/** Works both when it is sourced and as a file named _onwire in $fpath. */
export function zshScript(commands: readonly CommandDefinition[]): string {
  const others = named(commands)
  const main = commands.filter((command) => !others.includes(command))
  return `#compdef onwire
# zsh completion for onwire. Load it after compinit with: eval "$(onwire completion zsh)"
_onwire_commands() {
  ((CURRENT == 2)) || return 1
  local -a entries=(
    ${others.map(({ name, summary }) => singleQuote(`${name}:${summary}`)).join('\n    ')}
  )
  _describe command entries
}

_onwire() {
  local command=
  ((CURRENT > 2)) && command=$words[2]
  case $command in
${[...others, ...main].map(branch).join('\n')}
  esac
}

if [[ $funcstack[1] == _onwire ]]; then _onwire "$@"; else compdef _onwire onwire; fi
`
}
