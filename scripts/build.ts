// Fills dist/. In each bundle, an `await import()` becomes code that runs on first use.
import { buildCommand } from './build/command.ts'
import { buildDeclarations, buildLibrary } from './build/library.ts'
import { buildVendor } from './build/vendor.ts'

await Promise.all([buildCommand(), buildLibrary()])
await buildVendor()
// Loading TypeScript takes longer than all the rest, and few tests read the declarations.
if (!process.argv.includes('--no-types')) buildDeclarations()
