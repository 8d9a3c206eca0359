// Finds the credentials that are written out in a request, and changes nothing else.
import { isSecretKey, isSecretName } from '../../../core/secret.ts'
import type { SecretOptions } from './placeholders.ts'

/** Gives what stands in for a credential. `label` is a name for it, and `where` its place. */
export type Redact = (secret: string, label: string, where: string) => string

export function redactWith({ placeholders, showSecrets }: SecretOptions): Redact {
  return (secret, label, where) =>
    showSecrets ? secret : placeholders.create(`${label}\0${secret}`, label, `the secret in ${where}`)
}

const variable = /(\{\{[^{}]*\}\}|%7B%7Bow\w+%7D%7D)/

/** Beside a variable, a short text is only punctuation or a prefix. */
export function redactValue(value: string, label: string, where: string, redact: Redact): string {
  const pieces = value.split(variable)
  const shortest = pieces.length > 1 ? 8 : 1
  return pieces
    .map((piece, index) => (index % 2 || piece.length < shortest ? piece : redact(piece, label, where)))
    .join('')
}

/** In a URL or a body: a login, a parameter, a JSON member, an XML element or a form part with a credential's name. */
export function redactText(text: string, redact: Redact): string {
  const field = (whole: string, before: string, name: string, value: string): string =>
    isSecretKey(name) ? before + redactValue(value, name, `the ${name} field`, redact) : whole
  return text
    .replace(
      /(:\/\/[^\s/@:"]{0,256}:)([^\s/"]{1,1024})(?=@)/g,
      (_, before: string, value: string) => before + redactValue(value, 'password', 'the URL', redact),
    )
    .replace(/((?:^|[?&;#\n])([\w.%[\]-]{1,96})=)((?:\{\{[^{}]*\}\}|[^&\t-\r "#\0]){0,16384})/g, field)
    .replace(/("([\w.%[\]-]{1,96})"\s{0,8}:\s{0,8}")((?:[^"\\\0]|\\.){0,16384})/g, field)
    .replace(/(; ?name="([\w.%[\]-]{1,96})"\r?\n(?:[^\r\n]{1,512}\r?\n){0,8}\r?\n)([^\r\n\0]*)/g, field)
    .replace(
      /(<(?:[\w.-]{1,32}:)?([\w.-]{1,96})(?:\s[^<>]{0,512})?(?<!\/)>)([^<\s\0][^<\0]{0,16384})(?=<\/)/g,
      field,
    )
}

export function redactHeader(name: string, value: string, redact: Redact): string {
  if (!isSecretName(name)) return redactText(value, redact)
  const where = `the ${name} header`
  if (/^cookie$/i.test(name) && variable.test(value)) {
    return value.replace(
      /(^|; *)([^=;]*=)?([^;]*)/g,
      (_, gap: string, key: string = '', text: string) =>
        gap + key + redactValue(text, `cookie ${key}`, where, redact),
    )
  }
  const scheme = (/authorization$/i.test(name) && /^[A-Za-z][\w-]{0,19} +(?=\S)/.exec(value)?.[0]) || ''
  const rest = value.slice(scheme.length)
  if (scheme === '') return redactValue(rest, name, where, redact)
  // A login is several words, and its password may be short.
  if (/^(basic|digest|aws) /i.test(scheme) && variable.test(rest))
    return (
      scheme +
      rest.replace(/(?:\{\{[^{}]*\}\}|[^ :])+/g, (word) => redactValue(word, 'credentials', where, redact))
    )
  const label = /^bearer /i.test(scheme) ? 'token' : 'credentials'
  return scheme + redactValue(rest, label, `${where}, after ${scheme.trim()}`, redact)
}
