import { stdinIsRedirected } from '../io/stdin.ts'
import type { CommandDefinition } from './definition.ts'

export const initCommand: CommandDefinition = {
  name: 'init',
  summary: 'Write a starter folder: a collection, its environment and its shared headers.',
  operands: [{ syntax: '[folder]', help: 'where to write them; by default http' }],
  groups: [],
  examples: [{ command: 'onwire init', purpose: 'Start a collection in ./http' }],
}

/** With an option, or a request on stdin, `onwire init` sends to the host of that name: the command takes neither. */
export function isInitHost([first, ...rest]: readonly string[]): boolean {
  if (first !== 'init') return false
  if (rest.length === 0) return stdinIsRedirected()
  return rest.some((word) => word.startsWith('-') && !/^(-h|--help|--)$/.test(word))
}
