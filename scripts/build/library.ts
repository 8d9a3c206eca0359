import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { posix } from 'node:path'
import { root, save } from './output.ts'
import type { PartOf } from './parts.ts'

/** The module of each value that src/index.ts exports. */
export function libraryExports(): Map<string, string> {
  const lines = readFileSync(`${root}src/index.ts`, 'utf8').matchAll(/^export \{([^}]+)\} from '\.(.+)'/gm)
  return new Map(
    [...lines].flatMap(([, list = '', path]) =>
      list
        .split(',')
        .map((name) => name.trim())
        .filter((name) => /^\w+$/.test(name))
        .map((name): [string, string] => [name, `src${path}`]),
    ),
  )
}

/** A small ES module, whose functions load their parts on first call. */
export function buildLibrary(partOf: PartOf): void {
  const exported = [...libraryExports()].map(([name, module]) => {
    const value = `find('${module}#${partOf(module)}').${name}`
    const isClass = /^[A-Z]/.test(name)
    return `export const ${name} = ${isClass ? value : `(...args) => ${value}(...args)`}`
  })
  save(
    'index.js',
    `// The code caches are for Node ${process.version}.
import { createRequire } from 'node:module'
const { find } = createRequire(import.meta.url)('../bin/load.js').loader()
${exported.join('\n')}
`,
  )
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
