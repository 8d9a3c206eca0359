// Checks that imports run downward and that only the CLI touches the process, and that no features use each
// other in a circle. Biome finds the cycles between files.
// Usage: tsx scripts/layers.ts [SOURCE_FOLDER]
import { readdirSync, readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'
import ts from 'typescript'

/** Top first. Each may import itself and those after it. */
const LAYERS = [
  'index.ts',
  'cli',
  'library',
  'workbench',
  'lsp',
  'workspace',
  'features',
  'report',
  'collection',
  'client/engine',
  'client/settings',
  'client/auth',
  'wire/protocol',
  'wire/transport',
  'wire/codec',
  'wire/message',
  'core',
]
const FRONT_ENDS = new Set(['cli', 'library', 'workbench', 'lsp'])
const STARTED_BY_CLI = new Set(['workbench', 'lsp'])
const CLI_ONLY = new Set(['env', 'argv', 'stdin', 'stdout', 'stderr', 'exit', 'exitCode'])
/** Its process stands in for ours before the system's resolver, and so needs the same environment. */
const PASSES_ENVIRONMENT_ON = 'wire/transport/resolver.ts'
/** Each is the edge of a library that says what went wrong only in words. */
const READS_FOREIGN_MESSAGES = new Set([
  'cli/flags/arguments.ts',
  'collection/query/time-limit.ts',
  'collection/scripts/report.ts',
  'collection/scripts/sandbox.ts',
  'features/sql/sqlite.ts',
  'wire/protocol/ws-library.ts',
  'wire/transport/quic/link.ts',
])

function layerOf(path: string): string {
  return LAYERS.find((layer) => path.startsWith(`${layer}/`)) ?? path.split('/')[0] ?? path
}

function featureOf(path: string): string | undefined {
  return /^features\/([^/]+)\//.exec(path)?.[1]
}

function importedBy(node: ts.Node): string | undefined {
  let specifier: ts.Node | undefined
  if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node)) specifier = node.moduleSpecifier
  else if (ts.isImportTypeNode(node) && ts.isLiteralTypeNode(node.argument)) specifier = node.argument.literal
  else if (ts.isCallExpression(node) && /^(import|require)$/.test(node.expression.getText())) {
    specifier = node.arguments[0]
  }
  return specifier && ts.isStringLiteralLike(specifier) ? specifier.text : undefined
}

/** The features that each one imports, among the files read so far. */
const uses = new Map<string, Set<string>>()

function chainOfUses(from: string, to: string, seen = new Set<string>()): string[] | undefined {
  if (from === to) return [to]
  if (seen.has(from)) return undefined
  seen.add(from)
  for (const next of uses.get(from) ?? []) {
    const chain = chainOfUses(next, to, seen)
    if (chain) return [from, ...chain]
  }
  return undefined
}

function forbiddenUse(own: string, other: string, target: string): string | undefined {
  if (target !== `features/${other}/index.ts`)
    return `${own} may use ${other} only through features/${other}/index.ts`
  const back = chainOfUses(other, own)
  if (back) return `features may not use each other in a circle: ${[own, ...back].join(' -> ')}`
  uses.set(own, (uses.get(own) ?? new Set<string>()).add(other))
  return undefined
}

function forbiddenImport(path: string, node: ts.Node): string | undefined {
  const specifier = importedBy(node)
  if (!specifier?.startsWith('.')) return undefined
  const target = posix.join(posix.dirname(path), specifier)
  const [from, to] = [layerOf(path), layerOf(target)]
  if (from !== to && FRONT_ENDS.has(from) && FRONT_ENDS.has(to))
    return from === 'cli' && STARTED_BY_CLI.has(to) ? undefined : `${from} may not import ${to}, its peer`
  const [own, other] = [featureOf(path), featureOf(target)]
  if (own && other && own !== other) return forbiddenUse(own, other, target)
  if (!LAYERS.includes(to) || LAYERS.indexOf(to) >= LAYERS.indexOf(from)) return undefined
  return `${from} may not import ${to}, which is above it`
}

function processUse(node: ts.Node): string | undefined {
  const isGlobal = (object: ts.Node | undefined, name: string): boolean =>
    object?.getText().replace(/^globalThis\./, '') === name
  const specifier = importedBy(node)
  if (specifier && /^(node:)?(process|console)$/.test(specifier)) return specifier
  if (ts.isPropertyAccessExpression(node) || ts.isElementAccessExpression(node)) {
    const key = ts.isPropertyAccessExpression(node) ? node.name : node.argumentExpression
    const name = ts.isStringLiteralLike(key) ? key.text : key.getText()
    if (isGlobal(node.expression, 'console')) return `console.${name}`
    if (isGlobal(node.expression, 'process') && CLI_ONLY.has(name)) return `process.${name}`
  }
  if (ts.isBindingElement(node) && isGlobal(node.parent.parent.initializer, 'process')) {
    const name = (node.propertyName ?? node.name).getText()
    if (CLI_ONLY.has(name)) return `process.${name}`
  }
  return undefined
}

/** What a pattern or a comparison with a literal looks into. */
function searchedBy(node: ts.Node): ts.Node | undefined {
  if (ts.isBinaryExpression(node) && /^[!=]==$/.test(node.operatorToken.getText()))
    return ts.isStringLiteralLike(node.right) && node.right.text ? node.left : undefined
  if (!ts.isCallExpression(node) || !ts.isPropertyAccessExpression(node.expression)) return undefined
  const { name, expression } = node.expression
  if (/^(test|exec)$/.test(name.text)) return node.arguments[0]
  return /^(includes|startsWith|endsWith|match|replace|split)(All)?$/.test(name.text) ? expression : undefined
}

function proseUse(path: string, node: ts.Node): string | undefined {
  const searched = /^(?!typeof)(?:.*\.)?(message|hint|evidence|result\.name)$/.exec(
    searchedBy(node)?.getText() ?? '',
  )
  if (searched && !READS_FOREIGN_MESSAGES.has(path))
    return `code may not read ${searched[1]}: give it a reason`
  if (
    !/^(core|wire|client|collection)\//.test(path) ||
    (!ts.isStringLiteralLike(node) && !ts.isTemplateLiteralToken(node))
  )
    return undefined
  const flag = /\b(?:pass|with|without|give|add|use|check|raise|leave out) (--[a-z][\w-]+)/.exec(
    node.text,
  )?.[1]
  return flag && `not every front end has ${flag}: name it with core/advice.ts`
}

function faultsIn(path: string, text: string): string[] {
  const layer = layerOf(path)
  if (!LAYERS.includes(layer)) return [`${path}:1: ${layer} is not a layer; add it to scripts/layers.ts`]
  const source = ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true)
  const faults: string[] = []
  const visit = (node: ts.Node): void => {
    const used = layer === 'cli' || path === PASSES_ENVIRONMENT_ON ? undefined : processUse(node)
    const fault = used ? `only cli may use ${used}` : (forbiddenImport(path, node) ?? proseUse(path, node))
    if (fault)
      faults.push(`${path}:${source.getLineAndCharacterOfPosition(node.getStart()).line + 1}: ${fault}`)
    ts.forEachChild(node, visit)
  }
  visit(source)
  return faults
}

const folder = process.argv[2] ?? 'src'
const faults = readdirSync(folder, { recursive: true, encoding: 'utf8' })
  .filter((path) => path.endsWith('.ts'))
  .sort()
  .flatMap((path) => faultsIn(path.replaceAll(sep, '/'), readFileSync(join(folder, path), 'utf8')))
for (const fault of faults) console.error(`${folder}/${fault}`)
if (faults.length > 0) process.exitCode = 1
