// What the workbench needs from the command that starts it.

import type { History } from '../features/history/store.ts'
import type { SessionOptions } from '../workspace/session.ts'
import type { Terminal } from './screen/screen.ts'

export interface WorkbenchOptions extends SessionOptions {
  terminal: Terminal
  /** Folders and files. */
  paths: readonly string[]
  /** Undefined when it is turned off. */
  history: History | undefined
  /** Lets the person change the text in their own editor, which has the terminal meanwhile. */
  edit(text: string): Promise<string>
  /** Returns when the shell resumes the process. */
  suspend(): void
}
