// What the workbench needs from the command that starts it.

import type { Engine } from '../client/engine/engine.ts'
import type { Protocol } from '../core/events.ts'
import type { History } from '../features/history/store.ts'
import type { EngineRequest, WorkspaceOptions } from '../lsp/options.ts'
import type { Terminal } from './screen/screen.ts'

export interface WorkbenchOptions extends Omit<WorkspaceOptions, 'createEngine'> {
  terminal: Terminal
  /** Folders and files. */
  paths: readonly string[]
  /** From --var. */
  overrides: ReadonlyMap<string, string>
  /** Undefined when it is turned off. */
  history: History | undefined
  /** Without `protocol`, each request decides. */
  createEngine(request: EngineRequest, protocol: Protocol | undefined): Promise<Engine>
  /** Lets the person change the text in their own editor, which has the terminal meanwhile. */
  edit(text: string): Promise<string>
  /** Returns when the shell resumes the process. */
  suspend(): void
}
