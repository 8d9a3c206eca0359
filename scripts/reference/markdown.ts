import { invocationOf, syntaxOf } from '../../src/cli/flags/definition.ts'
import { type Chapter, chapters, explain } from './outline.ts'

const code = (text: string): string => `\`${text}\``

/** Sets flags as code, and keeps the rest from being read as markup. */
function prose(text: string): string {
  return text.replace(/(?<![\w-])--[a-z](?:[\w.-]*\w)?|[\\`*_<[$~]/g, (found) =>
    found.startsWith('--') ? code(found) : `\\${found}`,
  )
}

function table(heading: string, rows: [term: string, text: string][]): string[] {
  const lines = rows.map(([term, text]) =>
    [code(term), prose(text)].map((cell) => cell.replaceAll('|', '\\|')),
  )
  const all = [[heading, 'Meaning'], ['---', '---'], ...lines]
  return rows.length > 0 ? [all.map((cells) => `| ${cells.join(' | ')} |`).join('\n')] : []
}

function blocksOf({ definition, usage, groups, shared }: Chapter): string[] {
  const examples = definition.examples.map(({ command, purpose }) => `# ${purpose}\n${command}`)
  return [
    `## ${invocationOf(definition)}`,
    code(usage),
    prose(definition.summary),
    `\`\`\`sh\n${examples.join('\n')}\n\`\`\``,
    ...table(
      'Argument',
      definition.operands.map(({ syntax, help }) => [syntax, help]),
    ),
    ...(shared.length > 0 ? [`Shared with [onwire](#onwire): ${shared.map(code).join(', ')}.`] : []),
    ...groups.flatMap(({ title, flags }) => [
      `### ${prose(title)}`,
      ...table(
        'Flag',
        flags.map((flag) => [syntaxOf(flag), explain(flag, definition)]),
      ),
    ]),
  ]
}

export function flagReference(): string {
  const links = chapters
    .map(({ definition }) => invocationOf(definition))
    .map((title) => `[${title}](#${title.replace(' ', '-')})`)
  const blocks = [
    '<!-- Made from src/cli/flags/commands.ts by `npm run reference`. -->',
    '# Commands and flags',
    links.join(' · '),
    ...chapters.flatMap(blocksOf),
  ]
  return `${blocks.join('\n\n')}\n`
}
