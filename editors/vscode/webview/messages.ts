import type { Progress, Target } from '../../../src/lsp/protocol.ts'

/** From the page to the extension. */
export type PageMessage =
  | { type: 'ready' }
  | { type: 'copy'; text: string }
  | { type: 'reveal'; uri: string; line: number }
  | { type: 'command'; name: PageCommand; target: Pick<Target, 'run' | 'response' | 'section' | 'offset'> }

export const pageCommands = [
  'cancel',
  'sendAgain',
  'openResponse',
  'saveResponse',
  'compareResponses',
  'addCheck',
] as const
export type PageCommand = (typeof pageCommands)[number]

/** From the extension to the page. `at` is when it happened, since a new page is told of earlier runs too. */
export type PanelMessage = (Progress | { type: 'forget' }) & { run: number; at: number }
