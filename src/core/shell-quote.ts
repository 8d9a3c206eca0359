/** One word for a POSIX shell, always in quotes. */
export function singleQuote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`
}

/** One word for a POSIX shell, in quotes only if it needs them. zsh expands a leading "=". */
export function shellQuote(text: string): string {
  return /^(?!=)[\w@%+=:,./-]+$/.test(text) ? text : singleQuote(text)
}
