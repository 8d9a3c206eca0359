// Which server is meant: a URL, a command, or a name from a project's configuration.

import { OnwireError, usageError } from '../../core/errors.ts'
import { type Field, toByteString } from '../../core/fields.ts'
import type { Environment } from '../../core/host.ts'
import { headerLine } from '../../wire/message/edit.ts'
import type { HeaderLine } from '../../wire/message/request.ts'
import { splitUrl } from '../../wire/message/url.ts'

export interface LocalServer {
  transport: 'stdio'
  /** For messages and reports. */
  label: string
  command: string
  args: readonly string[]
  folder: string
  env: Environment
}

export interface RemoteServer {
  /** `http` is Streamable HTTP, with a fallback to the older SSE. */
  transport: 'http' | 'sse'
  /** Without a login. */
  url: string
  userinfo: string | undefined
  headers: readonly Field[]
}

export type McpServer = LocalServer | RemoteServer

export const commandPrefix = 'stdio:'

export function labelOf(server: McpServer): string {
  return server.transport === 'stdio' ? commandPrefix + server.label : server.url
}

export function isServerUrl(text: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(text)
}

export function remoteServer(text: string): RemoteServer {
  const { scheme, userinfo, authority, rest } = splitUrl(text)
  const url = `${scheme}://${authority}${rest}`
  if (!/^https?$/.test(scheme) || authority === '' || !URL.canParse(url))
    throw usageError("the server's URL is not a valid HTTP URL", 'write it as https://host/mcp')
  return { transport: 'http', url: new URL(url).href, userinfo, headers: [] }
}

/** Adds the headers of the server's configuration that `own` does not replace. */
export function withConfigured(
  own: readonly HeaderLine[],
  { headers }: RemoteServer,
  addedBy?: string,
): HeaderLine[] {
  const configured = headers
    .filter(([name]) => !own.some((header) => header.name.toLowerCase() === name.toLowerCase()))
    .map(([name, value]) => headerLine(name, toByteString(value), addedBy))
  return [...own, ...configured]
}

export function localServer(
  [command = '', ...args]: readonly string[],
  folder: string,
  env: Environment,
): LocalServer {
  const words = [command, ...args]
  if (command === '' || words.some((word) => word.includes('\0')))
    throw new OnwireError('bad-input', "the server's command is empty, or has a NUL", {
      hint: 'name the program that starts the server',
    })
  return { transport: 'stdio', label: commandText(words), command, args, folder, env }
}

/** No shell reads it: quotes keep spaces, and nothing else is special, so a Windows path can be written as it is. */
export function commandWords(text: string): string[] {
  const words = text.match(/(?:"[^"]*"|'[^']*'|[^\s"'])+|["']/g) ?? []
  if (words.some((word) => /^["']$/.test(word)))
    throw new OnwireError('bad-input', "a quote in the server's command is not closed", {
      hint: 'close it on the same line',
    })
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'))
}

export function commandText(words: readonly string[]): string {
  return words
    .map((word) => (/^[^\s"']+$/.test(word) ? word : `"${word.replaceAll('"', `"'"'"`)}"`))
    .join(' ')
}
