// The files of a code base: parses each on first use, and finds what an import names.
import { posix } from 'node:path'
import type { Parser, Tree } from '@lezer/common'
import type { Evaluator } from './evaluator.ts'
import { GoReader } from './syntax/go.ts'
import { JavaReader } from './syntax/java.ts'
import { JavaScriptReader } from './syntax/javascript.ts'
import { PythonReader } from './syntax/python.ts'
import type { Expr, Reader } from './syntax/tree.ts'
import { Class, External, type Language, Scope, type SourceFile, type Value } from './values.ts'

const blank = (text: string): string => text.replace(/./g, ' ')

// Valid code that the grammars stumble on, as code of the same length and shape that they accept.
// Only the parser sees the result: names and strings are read from the file as it is.
const respellings: Record<Language, [RegExp, (text: string) => string][]> = {
  go: [
    // A line may end with one of these words, but the grammar then supplies no semicolon.
    [/\b(true|false|nil)\b/g, (word) => word.toUpperCase()],
    [/(?<=\bfor )range\b/g, blank],
  ],
  java: [[/>>+ (?=\w)/g, (marks) => `> ${marks.slice(1, -1)}`]],
  javascript: [[/(?<=\bcatch ?\(\w{1,40}): \w+/g, blank]],
  python: [[/(?<=^[ \t]{1,80})yield$/gm, () => 'pass ']],
}

function respelled({ language, text }: SourceFile): string {
  return respellings[language].reduce((result, [pattern, change]) => result.replace(pattern, change), text)
}

const readers: Record<Language, new (source: string) => Reader> = {
  javascript: JavaScriptReader,
  python: PythonReader,
  go: GoReader,
  java: JavaReader,
}
const endings = ['', '.ts', '.js', '.mts', '.mjs', '.cts', '.cjs', '/index.ts', '/index.js', '/index.mjs']

export async function loadGrammar(language: Language): Promise<Parser> {
  if (language === 'javascript')
    return (await import('@lezer/javascript')).parser.configure({ dialect: 'ts' })
  if (language === 'python') return (await import('@lezer/python')).parser
  return language === 'go' ? (await import('@lezer/go')).parser : (await import('@lezer/java')).parser
}

function sharedLength(a: string, b: string): number {
  let length = 0
  while (length < a.length && a[length] === b[length]) length++
  return length
}

/** The files of one language. */
export class Project {
  readonly files: ReadonlyMap<string, SourceFile>
  /** Such as go.mod and application.properties, by path. */
  readonly settings: ReadonlyMap<string, string>
  /** Nested too deeply to be read. */
  readonly unreadable: SourceFile[] = []
  readonly #parser: Parser
  readonly #evaluator: Evaluator
  readonly #trees = new Map<SourceFile, Tree>()
  readonly #modules = new Map<string, Scope>()
  /** Each path without its extension, and each folder, by every ending of it. */
  readonly #bySuffix = new Map<string, Set<string>>()

  constructor(
    files: readonly SourceFile[],
    settings: ReadonlyMap<string, string>,
    parser: Parser,
    evaluator: Evaluator,
  ) {
    this.files = new Map(files.map((file) => [file.path, file]))
    this.settings = settings
    this.#parser = parser
    this.#evaluator = evaluator
    for (const { path } of files) {
      const names = path.replace(/\.\w+$/, '').split('/')
      for (let end = 1; end <= names.length; end++)
        for (let start = 0; start < end; start++) {
          const suffix = names.slice(start, end).join('/')
          this.#bySuffix.set(
            suffix,
            (this.#bySuffix.get(suffix) ?? new Set<string>()).add(names.slice(0, end).join('/')),
          )
        }
    }
  }

  treeOf(file: SourceFile): Tree {
    const tree = this.#trees.get(file) ?? this.#parser.parse(respelled(file))
    this.#trees.set(file, tree)
    return tree
  }

  #read(file: SourceFile): Expr[] {
    try {
      return [new readers[file.language](file.text).read(this.treeOf(file).topNode)]
    } catch (error) {
      if (!(error instanceof RangeError)) throw error
      this.unreadable.push(file)
      return []
    }
  }

  /** What importing the file gives. */
  open(file: SourceFile): Value {
    if (file.language === 'go') return this.#goPackage(posix.dirname(file.path))
    const scope = this.#modules.get(file.path) ?? this.#evaluate(file)
    const module = scope.get('module')
    return file.language === 'javascript' && module instanceof Scope ? module.get('exports') : scope
  }

  #evaluate(file: SourceFile): Scope {
    const scope = new Scope()
    const folder = posix.dirname(file.path)
    scope.file = file
    this.#modules.set(file.path, scope)
    if (file.language === 'javascript') {
      const exports = new Scope()
      const [filename, dirname] = [`/${file.path}`, posix.join('/', folder)]
      scope.set('exports', exports).set('module', new Scope().set('exports', exports))
      scope.set('__dirname', dirname).set('__filename', filename)
      scope.set('import.meta', new Scope().set('dirname', dirname).set('url', filename))
    }
    if (file.language === 'java') scope.fallbacks.push((name) => this.#javaClass(posix.join(folder, name)))
    if (file.path.endsWith('__init__.py'))
      scope.fallbacks.push((name) => this.#pythonModule(posix.join(folder, name)))
    this.#evaluator.run(this.#read(file), scope)
    return scope
  }

  /** Each file has its own imports, and sees what the others declare. */
  #goPackage(folder: string): Scope {
    const known = this.#modules.get(folder)
    if (known) return known
    const shared = new Scope()
    this.#modules.set(folder, shared)
    for (const file of this.files.values()) {
      if (posix.dirname(file.path) !== folder) continue
      const scope = new Scope(shared)
      scope.file = file
      const declareAll = (expr: Expr): void => {
        if (expr.kind === 'block') expr.body.forEach(declareAll)
        else if (expr.kind !== 'assign' || expr.target.kind !== 'name' || expr.value.kind === 'import')
          this.#evaluator.evaluate(expr, scope)
        else
          shared.set(
            expr.target.name,
            expr.isLazy
              ? () => this.#evaluator.evaluate(expr.value, scope)
              : this.#evaluator.evaluate(expr.value, scope),
          )
      }
      this.#read(file).forEach(declareAll)
    }
    return shared
  }

  #pythonModule(stem: string): Value {
    const file = this.files.get(posix.join(stem, '__init__.py')) ?? this.files.get(`${stem}.py`)
    if (file) return this.open(file)
    if (stem !== '.' && !this.#bySuffix.get(stem)?.has(stem)) return undefined
    const folder = new Scope()
    folder.fallbacks.push((name) => this.#pythonModule(posix.join(stem, name)))
    return folder
  }

  #javaClass(stem: string | undefined): Class | undefined {
    const file = this.files.get(`${stem}.java`)
    const found = file && this.#evaluator.members.get(this.open(file), posix.basename(stem ?? ''))
    return found instanceof Class ? found : undefined
  }

  /** The paths that end so, the nearest to `from` first. */
  #ending(suffix: string, from: SourceFile): string[] {
    return [...(this.#bySuffix.get(suffix) ?? [])].sort(
      (a, b) => sharedLength(b, from.path) - sharedLength(a, from.path) || a.length - b.length,
    )
  }

  load(path: string, from: SourceFile): Value {
    if (from.language === 'javascript') return this.#loadScript(path, from)
    if (from.language === 'python') return this.#loadPython(path, from)
    if (from.language === 'java') return this.#loadJava(path, from)
    for (const [file, text] of this.settings) {
      const name = file.endsWith('go.mod') ? /^module\s+"?([^\s"]+)/m.exec(text)?.[1] : undefined
      const folder =
        name &&
        `${path}/`.startsWith(`${name}/`) &&
        posix.join(posix.dirname(file), `.${path.slice(name.length)}`)
      if (folder && (folder === '.' || this.#bySuffix.has(folder))) return this.#goPackage(folder)
    }
    // Without go.mod, the longest ending of the path that is a folder.
    const names =
      /gin-gonic|labstack|go-chi|^net\//.test(path) ||
      [...this.settings.keys()].some((file) => file.endsWith('go.mod'))
        ? []
        : path.split('/')
    const folder = names
      .map((_, index) => names.slice(index + 1).join('/'))
      .find((each) => this.#bySuffix.get(each)?.has(each))
    return folder ? this.#goPackage(folder) : new External(path.replace(/\/v\d+$/, ''))
  }

  #loadScript(path: string, from: SourceFile): Value {
    const stem = path.replace(/\.[cm]?[jt]s$/, '').replace(/(?<=.)\/$/, '')
    const isLocal = /^[./]/.test(path)
    // An alias from tsconfig.json is a mark before a path, such as `@/`, `~/`, `@app/` or `#`.
    const aliased =
      stem.includes('/') || /^[@#~]/.test(stem)
        ? [stem.replace(/^[@#~]\/?/, ''), stem.replace(/^[@#~][^/]*\//, '')]
        : []
    const isPackage = /^(@(nestjs|fastify|sinclair)\/|(express|fastify)\b)/.test(path)
    const stems = isLocal
      ? [posix.join(path.startsWith('/') ? '.' : posix.dirname(from.path), stem)]
      : aliased.flatMap((each) => (isPackage ? [] : this.#ending(each, from)))
    for (const each of stems)
      for (const ending of endings) {
        const file = this.files.get(posix.normalize(each + ending))
        if (file && file !== from) return this.open(file)
      }
    return isLocal ? undefined : new External(path.replace(/^node:/, ''))
  }

  #loadPython(path: string, from: SourceFile): Value {
    const dots = /^\.*/.exec(path)?.[0].length ?? 0
    const tail = path.slice(dots).replaceAll('.', '/')
    if (dots > 0) return this.#pythonModule(posix.join(from.path, '../'.repeat(dots), tail || '.'))
    if (/^(django|flask|fastapi|rest_framework|os|typing|pydantic)(\.|$)/.test(path))
      return new External(path)
    const rootOf = (stem: string): string => stem.slice(0, -tail.length)
    const stems = this.#ending(tail, from)
    // An absolute import starts in a folder that is no package, or else in one that holds the importer.
    const stem =
      stems.find((each) => !this.files.has(`${rootOf(each)}__init__.py`)) ??
      stems.find((each) => from.path.startsWith(rootOf(each)) && `${each}.py` !== from.path)
    if (stem) return this.#pythonModule(stem)
    // The folder that was given may itself be the package.
    const inner =
      this.files.has('__init__.py') && this.settings.get('.') === tail.split('/')[0]
        ? this.#pythonModule(tail.split('/').slice(1).join('/') || '.')
        : undefined
    return inner ?? new External(path)
  }

  #loadJava(path: string, from: SourceFile): Value {
    const stems = this.#ending(path.replaceAll('.', '/'), from)
    const found = this.#javaClass(stems[0])
    if (found) return found
    if (stems.length > 0) {
      const folder = new Scope()
      for (const stem of stems) folder.fallbacks.push((name) => this.#javaClass(`${stem}/${name}`))
      return folder
    }
    const [, outer, name = ''] = /^(.*\.[A-Z]\w*)\.(\w+)$/.exec(path) ?? []
    return outer ? this.#evaluator.members.get(this.#loadJava(outer, from), name) : new External(path)
  }
}
