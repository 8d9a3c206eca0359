import { OnwireError } from './errors.ts'

export interface IniEntry {
  key: string
  /** Unset for a key that stands alone. */
  value: string | undefined
  line: number
}

export interface IniSection {
  /** '' for the entries above the first header. */
  name: string
  line: number
  entries: IniEntry[]
}

/**
 * Keeps order, repeats and line numbers, which INI libraries drop. A comment takes a whole line: `#` and `;`
 * are ordinary characters in a value, where passwords and headers need them.
 */
export function parseIni(text: string, file: string): IniSection[] {
  let section: IniSection = { name: '', line: 1, entries: [] }
  const sections = [section]
  for (const [index, written] of text.split(/\r\n?|\n/).entries()) {
    const content = written.trim()
    const line = index + 1
    if (content === '' || /^[#;]/.test(content)) continue
    if (content.startsWith('[')) {
      const name = /^\[([^#;]*)\]\s*([#;].*)?$/s.exec(content)?.[1]?.trim()
      if (!name)
        throw new OnwireError('bad-input', 'a section header is not closed, or has no name', {
          place: { file, line },
          hint: 'write it as [name]',
        })
      section = { name, line, entries: [] }
      sections.push(section)
      continue
    }
    const equals = content.indexOf('=')
    const [key, value] =
      equals < 0 ? [content] : [content.slice(0, equals).trim(), content.slice(equals + 1).trim()]
    section.entries.push({ key, value, line })
  }
  return sections
}
