// C0 and C1 controls other than tab and LF, and the marks that reorder text on screen.
const unsafe = /[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g

function escaped(character: string): string {
  if (character === '\r') return '\\r'
  if (character === '\n') return '\\n'
  const code = character.charCodeAt(0)
  return code < 0x100 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`
}

/** Text that cannot drive a terminal. CRLF and LF stay line ends. */
export function printable(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(unsafe, escaped)
}

/** The same on one line, so that it cannot pose as a line of ours. */
export function printableLine(text: string): string {
  return /[^ -~]/.test(text) ? text.replace(unsafe, escaped).replaceAll('\n', escaped) : text
}

/** A message as the start of a sentence. */
export function capitalized(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1)
}

/** The start of some text in quotes, for use as evidence in a message. */
export function excerpt(text: string, length: number = 60): string {
  return `"${printableLine(text.slice(0, length))}${text.length > length ? '…' : ''}"`
}

/** Markdown: more backticks than any run of them in the text. */
export function fenceFor(text: string, shortest: number): string {
  const runs: string[] = text.match(/`+/g) ?? []
  return '`'.repeat(runs.reduce((length, run) => Math.max(length, run.length + 1), shortest))
}

/** A Markdown code block that the text cannot close. */
export function fenced(text: string, language: string = 'text'): string {
  const fence = fenceFor(text, 3)
  return `${fence}${language}\n${printable(text)}\n${fence}`
}
