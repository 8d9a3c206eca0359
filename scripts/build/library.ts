import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { posix } from 'node:path'
import { build } from 'esbuild'
import { root, save, settings } from './output.ts'
import { fromVendor } from './vendor.ts'

/**
 * One ES module. Its inside uses require(), because esbuild would move every `import` of a dependency
 * to the top of the file, to be loaded whether it is needed or not.
 */
export async function buildLibrary(): Promise<void> {
  const { outputFiles } = await build({
    ...settings,
    entryPoints: ['src/index.ts'],
    plugins: [fromVendor],
    format: 'iife',
    globalName: 'library',
    define: { 'import.meta.url': 'libraryUrl' },
  })
  const lines = [
    "import { createRequire as requireFrom } from 'node:module'",
    'const libraryUrl = import.meta.url',
    'const require = requireFrom(libraryUrl);',
    outputFiles[0]?.text,
    'export const { createClient, duplex, OnwireError, openWebSocket, parseCollection, parseFile, parseRequest, send } = library',
    // A constant named fetch would hide the global one from the code above.
    'const ownFetch = library.fetch',
    'export { ownFetch as fetch }\n',
  ]
  save('index.js', lines.join('\n'))
}

/** Declares index.ts and whatever its declarations import. A file at a time needs no type check, so it is quick. */
export function buildDeclarations(): void {
  // `import` would first scan all of TypeScript for the names that it exports.
  const ts: typeof import('typescript') = createRequire(import.meta.url)('typescript')
  const files = new Set(['index.ts'])
  for (const fileName of files) {
    const source = readFileSync(`${root}src/${fileName}`, 'utf8')
    const { outputText, diagnostics = [] } = ts.transpileDeclaration(source, { fileName })
    // TS9038: a method named by a symbol is left out. No public type has one.
    const fault = diagnostics.find(({ code }) => code !== 9038)
    if (fault) throw new Error(`src/${fileName}: ${ts.flattenDiagnosticMessageText(fault.messageText, '\n')}`)
    const text = outputText.replace(/(['"])(\.\.?\/[^'"]+)\.ts\1/g, (_, _quote, path: string) => {
      files.add(posix.join(posix.dirname(fileName), `${path}.ts`))
      return `'${path}.js'`
    })
    const reference = fileName === 'index.ts' ? '/// <reference types="node" />\n' : ''
    save(`types/${fileName.replace(/\.ts$/, '.d.ts')}`, reference + text)
  }
}
