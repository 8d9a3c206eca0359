// Valid code that the grammars stumble on, as code of the same length and shape that they accept.
// Only the parser sees the result: names and strings are read from the file as it is.
import type { Language, SourceFile } from '../values.ts'

const blank = (text: string): string => text.replace(/./g, ' ')

const respellings: Record<Language, [RegExp, (text: string) => string][]> = {
  go: [
    // A line may end with one of these words, but the grammar then supplies no semicolon.
    [/\b(true|false|nil)\b/g, (word) => word.toUpperCase()],
    [/(?<=\bfor )range\b/g, blank],
  ],
  java: [[/>>+ (?=\w)/g, (marks) => `> ${marks.slice(1, -1)}`]],
  javascript: [[/(?<=\bcatch ?\(\w{1,40}): \w+/g, blank]],
  python: [[/(?<=^[ \t]{1,80})yield$/gm, () => 'pass ']],
}

export function respelled({ language, text }: SourceFile): string {
  return respellings[language].reduce((result, [pattern, change]) => result.replace(pattern, change), text)
}
