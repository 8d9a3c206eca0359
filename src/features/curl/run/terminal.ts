import type { Engine } from '../../../client/engine/engine.ts'
import type { ExchangeRecord } from '../../../client/engine/recorder.ts'
import type { Assignment } from '../../../client/settings/layers.ts'
import type { Settings } from '../../../client/settings/table.ts'
import type { Listener, ResponseHead } from '../../../core/events.ts'
import type { InputKind } from '../../../core/files/input.ts'
import type { Environment } from '../../../core/host.ts'
import type { KnownFacts } from '../../../report/formats/write-out-variables.ts'
import type { DiagnosticWriter } from '../../../report/terminal/diagnostics.ts'
import type { Output } from '../../../report/terminal/output.ts'
import type { BodyWriter } from '../../../wire/codec/content/body-writer.ts'

/** What `onwire curl` needs of the command line that it runs in. */
export interface Terminal {
  env: Environment
  stdout: Output
  stderr: Output
  diagnostics: DiagnosticWriter
  readStdin(kind: InputKind): Promise<Buffer>
  createEngine(env: Environment, implied: readonly Assignment[]): Promise<Engine>
  /** Without a file, the body goes to stdout. `count` is told of each piece that is written. */
  bodyWriter(
    file: Pick<Output, 'write'> | undefined,
    settings: Settings,
    count: (length: number) => void,
  ): Promise<(head: ResponseHead) => BodyWriter>
  /** The views that onwire's own flags add to a transfer. */
  views(settings: Settings, showsProgress: boolean): Promise<Listener[]>
  /** For -D. */
  headDump(path: string, createsFolder: boolean): { listener: Listener; commit(): void }
  /** For --trace. It is written as things happen. */
  logFile(path: string): Output
  /** Runs `tidy` if the process exits before the function that it gives is called. */
  onExit(tidy: () => void): () => void
  /** For -w. */
  writeOut(
    format: string,
  ): Promise<(records: readonly ExchangeRecord[], error: unknown, path?: string, known?: KnownFacts) => void>
}
