// The files that one command reads and writes, so that no output lands on an input or on another output.
import { unlessThrown, usageError } from '../errors.ts'
import { isSameFile, type OutputPath, resolveOutput } from './output-path.ts'

/** Each file's role, by its path as given. Paths are compared late, since files come and go under --watch. */
let ledger: { inputs: Map<string, string>; outputs: Map<string, string> } | undefined

/** Only a command keeps one: a program that uses the library may read a file now and replace it later. */
export function openLedger(): void {
  ledger = { inputs: new Map(), outputs: new Map() }
}

/** `role` is such as "the request file". */
export function noteInput(path: string, role: string): void {
  if (ledger && !ledger.inputs.has(path)) ledger.inputs.set(path, role)
}

export function inputPaths(): string[] {
  return [...(ledger?.inputs.keys() ?? [])]
}

function resolved(path: string): OutputPath | undefined {
  // Whoever opens it reports that.
  return unlessThrown(() => resolveOutput(path))
}

/** Throws if the path leads to a file that has another role. `alsoRead` are inputs that are yet to be read. */
export function assertUnused(path: string, role: string, alsoRead: readonly string[] = []): void {
  const output = ledger && resolved(path)
  // A device or a pipe holds nothing that could be lost.
  if (!ledger || !output || (output.existing && !output.existing.isFile())) return
  const inputs = [...ledger.inputs, ...alsoRead.map((file) => [file, 'an input of the run'] as const)]
  // Writers to one descriptor follow each other.
  for (const [file, use] of output.descriptor === undefined ? [...inputs, ...ledger.outputs] : inputs) {
    const other = use === role ? undefined : resolved(file)
    if (other && (other.path === output.path || isSameFile(other.existing, output.existing)))
      throw usageError(
        `${path} cannot take ${role}: it is in use as ${use}`,
        'give each output a file of its own',
      )
  }
}

/** The same, and keeps other outputs off the path. */
export function claimOutput(path: string, role: string): void {
  assertUnused(path, role)
  ledger?.outputs.set(path, role)
}
