// Fills dist/. In each bundle, an `await import()` becomes code that runs on first use.
import { buildCodeCaches } from './build/code-cache.ts'
import { buildDeclarations, buildLibrary, libraryExports } from './build/library.ts'
import { buildParts } from './build/parts.ts'
import { buildVendor } from './build/vendor.ts'

const partOf = await buildParts([...new Set(libraryExports().values())])
await buildVendor()
await buildCodeCaches(partOf).catch((error: Error) =>
  console.error(`warning: a code cache was not made, so onwire will start a little slower\n${error.message}`),
)
buildLibrary(partOf)
// Loading TypeScript takes longer than all the rest, and few tests read the declarations.
if (!process.argv.includes('--no-types')) buildDeclarations()
