// Characters that a paste from a web page or a word processor brings along, and that nobody sees.

const names: Record<string, string> = {
  '\xa0': 'no-break space',
  '\xad': 'soft hyphen',
  '\u200b': 'zero-width space',
  '\u200c': 'zero-width non-joiner',
  '\u200d': 'zero-width joiner',
  '\u200e': 'left-to-right mark',
  '\u200f': 'right-to-left mark',
  '\u202f': 'narrow no-break space',
  '\u2060': 'word joiner',
  '\ufeff': 'byte order mark',
}

const invisible = /[\xa0\xad\u2000-\u200f\u2028-\u202f\u205f-\u206f\u3000\ufeff]/
/** Cyrillic and Greek letters that have a Latin twin count only inside a Latin word. */
const twins =
  '\u0430\u0435\u043e\u0440\u0441\u0443\u0445\u0456\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0425\u03bf\u039f'
const latin = 'aeopcyxiABEKMHOPCTXoO'
const lookAlike = new RegExp(
  `[\u2010-\u2015\u2212\u2018\u2019\u201c\u201d\u2026\uff01-\uff5e]|(?<=[A-Za-z])[${twins}]|[${twins}](?=[A-Za-z])`,
)

export interface OddCharacter {
  code: 'invisible-character' | 'look-alike-character'
  index: number
  /** Such as `U+00A0 (no-break space)`. */
  name: string
}

export function codePoint(character: string): string {
  return `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`
}

function resembled(character: string): string {
  if (twins.includes(character)) return latin.charAt(twins.indexOf(character))
  if (/[\u2018\u2019]/.test(character)) return "'"
  if (/[\u201c\u201d]/.test(character)) return '"'
  return /[\u2010-\u2015\u2212]/.test(character) ? '-' : character.normalize('NFKC')
}

/** The first invisible character of decoded text, or else the first that passes for an ASCII one. */
export function oddCharacterIn(text: string): OddCharacter | undefined {
  const hidden = invisible.exec(text)
  if (hidden) {
    const name = `${codePoint(hidden[0])} (${names[hidden[0]] ?? 'invisible'})`
    return { code: 'invisible-character', index: hidden.index, name }
  }
  const found = lookAlike.exec(text)
  if (!found) return undefined
  const name = `${codePoint(found[0])} (looks like ${resembled(found[0])})`
  return { code: 'look-alike-character', index: found.index, name }
}

/** In a JSON string any character is at home. */
export function oddCharacterInJson(text: string): OddCharacter | undefined {
  if (!/[^\0-\x7f]/.test(text)) return undefined
  let [inString, escaped] = [false, false]
  for (let index = 0; index < text.length; index++) {
    const character = text.charAt(index)
    const odd = !inString && character > '\x7f' ? oddCharacterIn(character) : undefined
    if (odd) return { ...odd, index }
    if (character === '"' && !escaped) inString = !inString
    escaped = inString && !escaped && character === '\\'
  }
  return undefined
}
