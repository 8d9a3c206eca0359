// Postman's rules for a body, which hold whether the collection or a script has written it.
import { requirePackage } from '../../core/packages.ts'

/** Postman sends no body with these, unless disableBodyPruning is set. */
export const bodiless: ReadonlySet<string> = new Set(['GET', 'COPY', 'HEAD', 'PURGE', 'UNLOCK'])

export const languages: ReadonlyMap<string, string> = new Map([
  ['json', 'application/json'],
  ['xml', 'application/xml'],
  ['html', 'text/html'],
  ['javascript', 'application/javascript'],
])

export const formType = 'application/x-www-form-urlencoded'

/** Postman allows comments in JSON, and does not send them. With no language, the Content-Type decides. */
export function withoutComments(text: string, language: string | undefined, type = ''): string {
  const isJson = language ? language === 'json' : /^application\/(\S+\+)?json/.test(type)
  if (!isJson || !/\/[/*]/.test(text)) return text
  const scanner = requirePackage<typeof import('jsonc-parser')>('jsonc-parser').createScanner(text)
  let kept = ''
  while (scanner.getPosition() < text.length) {
    const start = scanner.getPosition()
    scanner.scan()
    const token = text.slice(start, scanner.getPosition())
    if (!/^\/[/*]/.test(token)) kept += token
  }
  return kept
}

/** `variables` is JSON text, which may hold {{variables}}. */
export function graphqlDocument(query: string, operationName: string | undefined, variables = ''): string {
  const start = JSON.stringify({ query, operationName }).slice(0, -1)
  return `${start}${variables && `,"variables":${variables}`}}`
}
