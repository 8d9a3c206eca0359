// Reads and merges kubeconfig files, by kubectl's rules.
import { delimiter, dirname, join, resolve } from 'node:path'
import { advice, type Hint, joined, setting } from '../../core/advice.ts'
import { decodeText } from '../../core/encoding.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import { type Files, type Host, homeOf } from '../../core/host.ts'
import { TextFile } from '../../core/json.ts'
import { MiB } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'

type Fields = Readonly<Record<string, unknown>>
type Kind = 'cluster' | 'context' | 'user'

const kinds: readonly Kind[] = ['cluster', 'context', 'user']
/** Certificates are inline, so the file of someone with many clusters is large. */
const maxBytes = 8 * MiB
const correctIt = 'correct the entry; `kubectl config view` shows what kubectl makes of it'

const isMapping = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** A mapping in a kubeconfig. Its errors name the file and the entry, and never quote a value. */
export class Entry {
  /** Such as `the user "admin"`. */
  readonly label: string
  readonly place: Location
  readonly #fields: Fields

  constructor(label: string, place: Location, fields: unknown) {
    this.label = label
    this.place = place
    if (!isMapping(fields ?? {})) throw this.error('is not a mapping')
    this.#fields = (fields ?? {}) as Fields
  }

  error(problem: string, hint: Hint = correctIt): OnwireError {
    return new OnwireError('bad-input', `in kubeconfig, ${this.label} ${problem}`, {
      place: this.place,
      hint,
    })
  }

  get keys(): string[] {
    return Object.keys(this.#fields)
  }

  value(key: string): unknown {
    return (Object.hasOwn(this.#fields, key) ? this.#fields[key] : undefined) ?? undefined
  }

  /** An empty string counts as unset. */
  text(key: string): string | undefined {
    const value = this.value(key) ?? ''
    if (typeof value !== 'string') throw this.error(`has a value for ${key} that is not a string`)
    return value || undefined
  }

  isOn(key: string): boolean {
    const value = this.value(key) ?? false
    if (typeof value !== 'boolean') throw this.error(`has a value for ${key} that is not true or false`)
    return value
  }

  list(key: string): unknown[] {
    const value = this.value(key) ?? []
    if (!Array.isArray(value)) throw this.error(`has a value for ${key} that is not a list`)
    return value
  }

  texts(key: string): string[] {
    const items = this.list(key)
    if (items.every((item) => typeof item === 'string')) return items
    throw this.error(`has an item in ${key} that is not a string`, 'put it in quotes')
  }

  child(key: string, fields: unknown = this.value(key)): Entry {
    return new Entry(`${key} of ${this.label}`, this.place, fields)
  }

  /** A relative path starts at the folder of the file that holds the entry. */
  locate(path: string): string {
    return resolve(dirname(this.place.file), path)
  }

  /** The contents of the file that `key` names. */
  file(key: string, files: Files): Buffer | undefined {
    const path = this.text(key)
    try {
      return path === undefined ? undefined : files.read(this.locate(path), { what: `the ${key}` })
    } catch (error) {
      throw error instanceof OnwireError ? this.error(`is broken: ${error.message}`, error.advice) : error
    }
  }

  /** From the file `key`, or from base64 in `key-data`. */
  bytes(key: string, files: Files): Buffer | undefined {
    const inline = this.text(`${key}-data`)
    if (inline === undefined) return this.file(key, files)
    if (this.text(key)) throw this.error(`has both ${key} and ${key}-data`, 'keep one')
    if (!/^[A-Za-z\d+/=\s]+$/.test(inline)) throw this.error(`has a value for ${key}-data that is not base64`)
    return Buffer.from(inline, 'base64')
  }
}

export interface Kubeconfig extends Record<Kind, Map<string, Entry>> {
  files: string[]
  current?: string
}

export async function parseKubeconfig(saved: Buffer, file: string): Promise<Kubeconfig> {
  const { parseAllDocuments, isNode } = await import('yaml')
  const source = new TextFile(file, decodeText(saved, file).replace(/\r\n?/g, '\n'))
  // kubectl reads YAML 1.1, takes the last of a repeated key, and stops after one document.
  const [document] = parseAllDocuments(source.text, {
    version: '1.1',
    uniqueKeys: false,
    prettyErrors: false,
    logLevel: 'silent',
  })
  // The library's messages can quote the text, which holds credentials.
  const invalid = (problem: string, place: Location): OnwireError =>
    new OnwireError('bad-input', `the kubeconfig is not valid YAML: ${problem}`, {
      place,
      hint: /\u00a0|^```/m.test(source.text)
        ? 'it has no-break spaces or a Markdown fence, as pasted text often does: remove them'
        : 'check its indentation and quotes',
    })
  const [error] = document?.errors ?? []
  if (error) throw invalid(error.code.toLowerCase().replaceAll('_', ' '), source.placeAt(error.pos[0]))
  let contents: unknown
  try {
    contents = document?.toJS()
  } catch {
    throw invalid('an alias is undefined, or used too often', { file })
  }
  const root = new Entry('the top level', { file }, contents)
  function entries(kind: Kind): Map<string, Entry> {
    const found = new Map<string, Entry>()
    for (const [index, fields] of root.list(`${kind}s`).entries()) {
      const node = document?.getIn([`${kind}s`, index], true)
      const place = { file, line: isNode(node) ? source.placeAt(node.range?.[0] ?? 0).line : undefined }
      const item = new Entry(`item ${index + 1} of ${kind}s`, place, fields)
      const name = item.text('name') ?? ''
      const entry = new Entry(`the ${kind} ${excerpt(name, 200)}`, place, item.value(kind))
      if (found.has(name)) throw entry.error('is defined twice', 'keep one')
      found.set(name, entry)
    }
    return found
  }
  const current = root.text('current-context')
  return {
    files: [file],
    current,
    cluster: entries('cluster'),
    context: entries('context'),
    user: entries('user'),
  }
}

/** Files in KUBECONFIG may be missing. The first file to name an entry supplies all of it. */
export async function loadKubeconfig(
  named: string | undefined,
  { env, files }: Pick<Host, 'env' | 'files'>,
): Promise<Kubeconfig> {
  const listed = env.KUBECONFIG
    ? [...new Set(env.KUBECONFIG.split(delimiter))].filter(Boolean)
    : [join(homeOf(env), '.kube', 'config')]
  const paths = named === undefined ? listed.filter((path) => files.kindOf(path)) : [named]
  if (paths.length === 0)
    throw new OnwireError('bad-input', `there is no kubeconfig at ${listed.join(' or ')}`, {
      hint: advice`name the file with KUBECONFIG or ${setting('kubeconfig')}`,
    })
  const merged: Kubeconfig = { files: paths, cluster: new Map(), context: new Map(), user: new Map() }
  for (const path of paths) {
    const config = await parseKubeconfig(files.read(path, { what: 'the kubeconfig', maxBytes }), path)
    merged.current ??= config.current
    for (const kind of kinds)
      for (const [name, entry] of config[kind]) if (!merged[kind].has(name)) merged[kind].set(name, entry)
  }
  return merged
}

export interface KubeContext {
  name: string
  cluster: Entry
  user?: Entry
}

export function contextIn(config: Kubeconfig, wanted: string | undefined): KubeContext {
  const name = wanted ?? config.current
  const where = config.files.join(' or ')
  const context = name === undefined ? undefined : config.context.get(name)
  if (name === undefined || !context) {
    const likely = name && closest(name, config.context.keys())
    const problem = name === undefined ? 'no current-context' : `no context ${excerpt(name, 200)}`
    throw new OnwireError('bad-input', `there is ${problem} in ${where}`, {
      hint: likely
        ? `did you mean ${excerpt(likely, 200)}?`
        : joined(
            '; ',
            advice`choose one with ${setting('context')}`,
            '`kubectl config get-contexts` lists them',
          ),
    })
  }
  const [cluster, user] = (['cluster', 'user'] as const).map((kind) => {
    const key = context.text(kind)
    if (key === undefined || config[kind].has(key)) return config[kind].get(key ?? '')
    throw context.error(`names the ${kind} ${excerpt(key, 200)}, which is not in ${where}`)
  })
  if (!cluster) throw context.error('names no cluster')
  return { name, cluster, user }
}
