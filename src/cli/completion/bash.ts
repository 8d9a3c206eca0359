import { type CommandDefinition, flagsOf } from '../flags/definition.ts'
import { longNamesOf, named, type Offer, operandOffer, spellingsOf, valueOffer } from './candidates.ts'

function assignment(offer: Offer): string {
  return typeof offer === 'string' ? `offer=${offer}` : `offer=words words='${offer.words.join(' ')}'`
}

function branch(definition: CommandDefinition): string {
  const flags = flagsOf(definition)
  const names = flags.flatMap(longNamesOf).map((name) => `--${name}`)
  const values = flags
    .filter(({ value }) => value)
    .map((flag) => `        ${spellingsOf(flag).join('|')}) ${assignment(valueOffer(flag))} ;;\n`)
  return `    ${definition.name || '*'})
      flags='${names.join(' ')}'
      case $previous in
${values.join('')}        *) operand=yes ${assignment(operandOffer(definition))} ;;
      esac ;;`
}

/** Needs no bash-completion package. File names are left to readline, which knows how to quote them. */
export function bashScript(commands: readonly CommandDefinition[]): string {
  const others = named(commands)
  const main = commands.filter((command) => !others.includes(command))
  return `# bash completion for onwire. Load it with: eval "$(onwire completion bash)"
_onwire() {
  local current=$2 previous=$3 command= flags= offer= words= operand= IFS=$' \\t\\n'
  # bash splits --flag=value into three words.
  [[ $previous == = ]] && previous=\${COMP_WORDS[COMP_CWORD-2]}
  ((COMP_CWORD > 1)) && command=\${COMP_WORDS[1]}
  case $command in
${[...others, ...main].map(branch).join('\n')}
  esac
  if [[ $operand && $current == -* ]]; then
    offer=words words=$flags
  elif ((COMP_CWORD == 1)); then
    offer=words words='${others.map(({ name }) => name).join(' ')}'
  fi
  COMPREPLY=()
  # bash 3 has no compopt, and offers files wherever nothing else fits.
  [[ $offer == files ]] || compopt +o default 2>/dev/null
  case $offer in
    words) COMPREPLY=($(compgen -W "$words" -- "$current")) ;;
    folders) compopt -o dirnames 2>/dev/null ;;
  esac
  return 0
}
complete -o default -F _onwire onwire
`
}
