// Fills dist/. In each bundle, an `await import()` becomes code that runs on first use.
import { buildCommand } from './build/command.ts'
import { buildDeclarations, buildLibrary } from './build/library.ts'

await Promise.all([buildCommand(), buildLibrary()])
buildDeclarations()
