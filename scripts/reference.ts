// Rewrites the files that are made from the commands' definitions and the settings table.
import { writeFileSync } from 'node:fs'
import { manPage } from './reference/man.ts'
import { settingsReference } from './reference/settings.ts'

writeFileSync(new URL('../docs/reference/settings.md', import.meta.url), settingsReference())
writeFileSync(new URL('../man/onwire.1', import.meta.url), manPage())
