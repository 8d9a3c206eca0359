// Invisible and look-alike characters in the heads of a collection's requests.
import type { Note } from '../core/events.ts'
import { oddCharacterIn } from '../wire/message/odd-characters.ts'
import type { Entry } from './syntax/document.ts'

export function oddCharactersOf({ url, headers }: Entry): Note[] {
  const texts = [
    { what: 'the URL', ...url },
    ...headers.map(({ name, value }) => ({ what: `the header ${name}`, ...value })),
  ]
  return texts.flatMap(({ what, text, place: { file, line } }): Note[] => {
    const odd = oddCharacterIn(text)
    if (!odd) return []
    const message = `${what} has the character ${odd.name}`
    return [
      { level: 'warning', code: odd.code, message, place: { file, line }, hint: 'type that part again' },
    ]
  })
}
