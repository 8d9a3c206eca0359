// Rewrites the files that are made from the definitions in src/cli/flags/commands.ts.
import { writeFileSync } from 'node:fs'
import { manPage } from './reference/man.ts'
import { flagReference } from './reference/markdown.ts'

writeFileSync(new URL('../docs/reference/flags.md', import.meta.url), flagReference())
writeFileSync(new URL('../man/onwire.1', import.meta.url), manPage())
