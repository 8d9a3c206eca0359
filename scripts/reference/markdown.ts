import { invocationOf, syntaxOf } from '../../src/cli/flags/definition.ts'
import { type Chapter, chapters, explain } from './outline.ts'

export const code = (text: string): string => `\`${text}\``

/** Sets flags as code, and keeps the rest from being read as markup. */
export function prose(text: string): string {
  return text.replace(/(?<![\w-])--[a-z](?:[\w.-]*\w)?|[\\`*_<[$~]/g, (found) =>
    found.startsWith('--') ? code(found) : `\\${found}`,
  )
}

export function markdownTable(headings: string[], rows: string[][]): string {
  return [headings, headings.map(() => '---'), ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
    .join('\n')
}

function table(heading: string, rows: [term: string, text: string][]): string[] {
  const cells = rows.map(([term, text]) => [code(term), prose(text)])
  return rows.length > 0 ? [markdownTable([heading, 'Meaning'], cells)] : []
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
    'Many flags are also config keys, directives and library options: see [settings](settings.md).',
    ...chapters.flatMap(blocksOf),
  ]
  return `${blocks.join('\n\n')}\n`
}
