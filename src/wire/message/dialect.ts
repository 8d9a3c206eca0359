// Tells a literal request from a collection in the dialect of VS Code REST Client or JetBrains.

/** What marks a line above the request line, or in the head, as a collection's. */
export function collectionMarker(line: string): string | undefined {
  if (line.startsWith('###')) return 'a ### separator'
  return /^@[\w.-]+[ \t]*=/.test(line) ? 'a variable definition' : undefined
}

export function requestLineMarker(line: string): string | undefined {
  if (line.includes('{{') && line.includes('}}')) return 'a {{variable}} in the request line'
  if (/^curl(\.exe)?[ \t]/.test(line)) return 'a curl command'
  if (/^(MCP|SQL)[ \t]+[^\s/]/.test(line) && !/[ \t]HTTP\/\S*[ \t]*$/i.test(line)) return 'an MCP or SQL step'
  const bare =
    /^[ \t]*([A-Za-z]+[ \t]+)?(https?|wss?):\/\//i.test(line) && !/[ \t]HTTP\/\S*[ \t]*$/i.test(line)
  return bare ? 'a URL with no HTTP version' : collectionMarker(line)
}

const nextRequest = /^(([A-Z]+[ \t]+)?(https?:|wss?:|\{\{)|[A-Z]+[ \t]+\/|@[\w.-]+[ \t]*=|curl )/

/** The index of a ### line that ends a body and is no Markdown heading: a request, or nothing, follows it. */
export function separatorIn(body: string): number | undefined {
  if (!body.includes('###')) return undefined
  let separator: number | undefined
  for (const [index, line] of body.split('\n').entries()) {
    if (line.startsWith('###')) separator ??= index
    else if (separator !== undefined && nextRequest.test(line)) return separator
    else if (!/^(#|\/\/|\s*$)/.test(line)) separator = undefined
  }
  return separator
}
