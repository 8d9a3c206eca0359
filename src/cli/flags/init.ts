import type { CommandDefinition } from './definition.ts'

export const initCommand: CommandDefinition = {
  name: 'init',
  summary: 'Write a starter folder: a collection, its environment and its shared headers.',
  operands: [{ syntax: '[folder]', help: 'where to write them; by default http' }],
  groups: [],
  examples: [{ command: 'onwire init', purpose: 'Start a collection in ./http' }],
}
