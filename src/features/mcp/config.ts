// A server by its name in .mcp.json or in VS Code's .vscode/mcp.json.
import { basename, dirname, join, resolve, sep } from 'node:path'
import type { Engine } from '../../client/engine/engine.ts'
import { readTextFrom } from '../../collection/files.ts'
import { parseEnvFile } from '../../core/dotenv.ts'
import { OnwireError } from '../../core/errors.ts'
import { type Field, isToken } from '../../core/fields.ts'
import type { Files } from '../../core/host.ts'
import { type JsonNode, membersOf, parseJsonTree, TextFile, writtenText } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import { isSecretName } from '../../core/secret.ts'
import { closest } from '../../core/suggestion.ts'
import { localServer, type McpServer, remoteServer } from './server.ts'

export interface ConfigContext extends Pick<Engine, 'host' | 'redactor'> {
  files: Files
}

const fileNames = ['.mcp.json', join('.vscode', 'mcp.json')]
const remoteTypes = ['http', 'streamable-http', 'sse']

const member = (node: JsonNode | undefined, name: string): JsonNode | undefined =>
  node?.type === 'object' ? membersOf(node).findLast(([key]) => key === name)?.[1] : undefined

/** Up to the project's root. Outside a project, a file further up may be anybody's, and it names programs to run. */
function foldersFrom(start: string, files: Files): string[] {
  const folders: string[] = []
  for (let here = resolve(start); dirname(here) !== here; here = dirname(here)) {
    folders.push(here)
    if (files.kindOf(join(here, '.git'))) return folders
  }
  return [resolve(start)]
}

class ConfigFile {
  readonly #source: TextFile
  readonly #folder: string
  readonly #context: ConfigContext
  readonly #answers = new Map<string, string>()
  #root: JsonNode | undefined

  constructor(path: string, folder: string, context: ConfigContext) {
    this.#source = new TextFile(path, readTextFrom(context.files, path, { what: 'the MCP configuration' }))
    this.#folder = folder
    this.#context = context
  }

  async servers(): Promise<Map<string, JsonNode>> {
    this.#root = await parseJsonTree(this.#source.text, {
      allowEmptyContent: true,
      invalid: (problem, offset) => this.#error(`this is not valid JSON: ${problem}`, offset, 'correct it'),
      tooDeep: () => this.#error('this JSON is nested too deeply', 0, 'correct it'),
    })
    return new Map(['mcpServers', 'servers'].flatMap((key) => this.#members(this.#root, key)))
  }

  async server(name: string, node: JsonNode): Promise<McpServer> {
    const [url, command, args] = ['url', 'command', 'args'].map((key) => member(node, key))
    const declared = member(node, 'type')
    const type = declared?.value ?? (url ? 'http' : 'stdio')
    if (declared && type !== 'stdio' && !remoteTypes.includes(type)) {
      const message = `${excerpt(name)} has the unknown type ${excerpt(writtenText(declared, this.#source.text))}`
      throw this.#error(message, declared.offset, `the types are stdio, ${remoteTypes.join(', ')}`)
    }
    if (url && remoteTypes.includes(type)) {
      const headers = await this.#texts(node, 'headers')
      if (headers.some(([key, value]) => !isToken(key) || /[\r\n]/.test(value)))
        throw this.#error('a header has a bad name, or a line break', node.offset, 'correct "headers"')
      return { ...remoteServer(await this.#text(url)), transport: type === 'sse' ? 'sse' : 'http', headers }
    }
    if (type !== 'stdio' || !command) {
      const hint = 'give it "command" and "args", or "url" with the type http or sse'
      throw this.#error(`${excerpt(name)} is no server that onwire can reach`, node.offset, hint)
    }
    if (args && args.type !== 'array')
      throw this.#error('"args" is not a list', args.offset, 'write ["one", "two"]')
    const words: string[] = []
    for (const word of [command, ...(args?.children ?? [])]) words.push(await this.#text(word))
    const [cwd, envFile] = [member(node, 'cwd'), member(node, 'envFile')]
    const added = [...(envFile ? await this.#envFile(envFile) : []), ...(await this.#texts(node, 'env'))]
    this.#context.redactor.learnValues(added)
    const folder = resolve(this.#folder, cwd ? await this.#text(cwd) : '')
    return {
      ...localServer(words, folder, { ...this.#context.host.env, ...Object.fromEntries(added) }),
      label: name,
    }
  }

  async #envFile(node: JsonNode): Promise<Field[]> {
    const path = resolve(this.#folder, await this.#text(node))
    const text = readTextFrom(this.#context.files, path, { what: "the server's envFile" })
    return Object.entries(await parseEnvFile(text))
  }

  #members(parent: JsonNode | undefined, key: string): [string, JsonNode][] {
    const node = member(parent, key)
    if (node && node.type !== 'object')
      throw this.#error(`"${key}" is not an object`, node.offset, 'write { "name": … }')
    return membersOf(node).map(([name, value]) => [name, value])
  }

  async #texts(parent: JsonNode, key: string): Promise<Field[]> {
    const fields: Field[] = []
    for (const [name, node] of this.#members(parent, key))
      if (node.type !== 'null') fields.push([name, await this.#text(node)])
    return fields
  }

  async #text(node: JsonNode): Promise<string> {
    if (node.type === 'object' || node.type === 'array')
      throw this.#error('expected text here', node.offset, 'write it in quotes')
    let result = ''
    for (const [index, piece] of writtenText(node, this.#source.text)
      .split(/\$\{([^{}]+)\}/)
      .entries())
      result += index % 2 === 0 ? piece : await this.#variable(piece, node)
    return result
  }

  async #variable(expression: string, node: JsonNode): Promise<string> {
    const { host, redactor } = this.#context
    if (expression.startsWith('input:')) return this.#input(expression.slice('input:'.length), node)
    const [, name = '', fallback] = /^(?:env:)?(.*?)(?::-(.*))?$/s.exec(expression) ?? []
    const values = new Map(
      Object.entries({
        ...host.env,
        workspaceFolder: this.#folder,
        workspaceFolderBasename: basename(this.#folder),
        userHome: host.env.HOME ?? host.env.USERPROFILE,
        pathSeparator: sep,
      }),
    )
    const value = values.get(name) || (fallback ?? values.get(name))
    if (value === undefined)
      throw this.#error(`${excerpt(name)} is not set`, node.offset, 'set it in the environment')
    redactor.learnValues([[name, value]])
    return value
  }

  async #input(id: string, node: JsonNode): Promise<string> {
    const { host } = this.#context
    const input = member(this.#root, 'inputs')?.children?.find((each) => member(each, 'id')?.value === id)
    const secret = member(input, 'password')?.value === true || isSecretName(id)
    const question = String(member(input, 'description')?.value ?? id)
    const answer =
      this.#answers.get(id) ?? ((await host.ask(question, { secret })) || member(input, 'default')?.value)
    if (typeof answer !== 'string')
      throw this.#error(
        `the input ${excerpt(id)} has no value`,
        node.offset,
        `run on a terminal, or write \${env:NAME} in its place`,
      )
    this.#answers.set(id, answer)
    return answer
  }

  /** The line is not shown: it may hold a credential. */
  #error(message: string, offset: number, hint: string): OnwireError {
    const { file, line, column } = this.#source.placeAt(offset)
    return new OnwireError('bad-input', message, { place: { file, line, column }, hint })
  }
}

/** The first file that has the name wins. They are looked for in `start`, then from the current folder. */
export async function namedServer(name: string, start: string, context: ConfigContext): Promise<McpServer> {
  const { files } = context
  const known: string[] = []
  for (const folder of new Set([...foldersFrom(start, files), ...foldersFrom('.', files)])) {
    for (const path of fileNames
      .map((each) => join(folder, each))
      .filter((each) => files.kindOf(each) === 'file')) {
      const config = new ConfigFile(path, folder, context)
      const servers = await config.servers()
      const node = servers.get(name)
      if (node) return config.server(name, node)
      known.push(...servers.keys())
    }
  }
  const meant = closest(name, known)
  throw new OnwireError('bad-input', `no server in ${fileNames.join(' or ')} is named ${excerpt(name)}`, {
    evidence: known.length > 0 ? [`They name: ${known.join(', ')}`] : [],
    hint: meant ? `did you mean ${meant}?` : 'a URL starts with http:// or https://',
  })
}
