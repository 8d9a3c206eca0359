// What requests captured, for the files and runs that come after them. Each value belongs to the
// environment that produced it, and reaches no other.
import { resolve } from 'node:path'
import type { Environment } from '../../core/host.ts'
import type { ReceivedResponse } from '../query/response.ts'
import type { Suite } from '../suite.ts'
import type { Step } from '../syntax/directives.ts'
import type { SourceText } from '../syntax/document.ts'
import { maskVariables } from '../syntax/lines.ts'
import { callOf, referencesIn } from '../syntax/template.ts'
import { definitionOf } from '../variables/definitions.ts'
import type { ValueType } from '../variables/typed.ts'

type Overrides = ReadonlyMap<string, string>

/** Where a value comes from. Paths are absolute, and the values of variables are fingerprints. */
interface Origin {
  environment: string | null
  /** Those that gave the environment its variables. */
  environmentFiles: string[]
  /** The collection that set it. */
  file: string
  overrides: Record<string, string>
  /** The variables that the collection had read, and its hosts. */
  inputs: Record<string, string>
}

export interface Remembered extends Origin {
  name: string
  value: string
  type?: ValueType
  /** It decides how the value is escaped. */
  source: 'capture' | 'script'
  /** Its response set a cookie too, which a request that `@needs` it may be after. */
  withCookie?: boolean
  /** Fingerprints of the servers that gave it or got it in the run that made it. */
  servers?: string[]
}

/** Of one name in one file: each set of overrides has a value of its own. */
const maxVariants = 32

/** What an expression such as `$dotenv HOST` reads: the name of a variable, and where it is looked up. */
export function lookupIn(expression: string): { source: string; name: string } | undefined {
  if (!expression.includes('$')) return undefined
  const { name: source, rest } = callOf(expression)
  const name = /^[^\s:|?]+/.exec(rest)?.[0]
  return name && /^\$(processEnv|env|dotenv|shared)$/.test(source) ? { source, name } : undefined
}

export function lookedUp(
  expression: string,
  { environment }: Pick<Suite, 'environment'>,
): SourceText | undefined {
  const { source, name = '' } = lookupIn(expression) ?? {}
  if (source === '$dotenv') return environment.dotenv.get(name)
  return source === '$shared' ? environment.shared.get(name) : undefined
}

export const authorityOf = (url: string): string =>
  url.slice(0, /^([^/]*\/\/)?[^/?#]*/.exec(maskVariables(url))?.[0].length)

/** Where a file's requests go, as written. */
function hostsOf(suite: Suite): string[] {
  const all = [...suite.steps, ...suite.imported].flatMap(({ entry }) => [
    authorityOf(entry.url.text),
    ...entry.headers.filter(({ name }) => /^host$/i.test(name)).map(({ value }) => value.text),
  ])
  return [...new Set(all)].filter(Boolean)
}

/** Among a value's inputs, it starts the name that stands for a host. No variable's name does. */
const hostMark = '//'

/** What may say where a request goes. */
export function serverTextsOf({ entry, settings }: Step): SourceText[] {
  return [
    entry.url,
    ...entry.headers.filter(({ name }) => /^host$/i.test(name)).map(({ value }) => value),
    ...settings.flatMap(({ value }) => value ?? []),
  ]
}

const serverNames = new WeakMap<Suite, Set<string>>()

/** The variables that say where a file's requests go. */
function serverVariablesOf(suite: Suite): Set<string> {
  const names = serverNames.get(suite) ?? new Set<string>()
  if (serverNames.has(suite)) return names
  serverNames.set(suite, names)
  const read = ({ text, place }: SourceText): void => {
    for (const { expression: name } of referencesIn({ text: authorityOf(text), place })) {
      if (names.has(name)) continue
      names.add(name)
      const definitions = suite.collections.flatMap(({ variables }) => variables)
      for (const definition of definitions) if (definition.name === name) read(definition.value)
      const value = suite.environment.values.get(name) ?? lookedUp(name, suite)
      if (value) read(value)
    }
  }
  for (const text of [...suite.steps, ...suite.imported].flatMap(serverTextsOf)) read(text)
  return names
}

/** Notes which variables are asked for. */
export class WatchedOverrides extends Map<string, string> {
  readonly asked: Set<string> = new Set()

  override get(name: string): string | undefined {
    this.asked.add(name)
    return super.get(name)
  }

  override [Symbol.iterator](): MapIterator<[string, string]> {
    for (const name of this.keys()) this.asked.add(name)
    return this.entries()
  }
}

export const fileOf = ({ collections }: Suite): string => resolve(collections[0]?.file ?? '')

const environmentFiles = new WeakMap<Suite['environment'], string[]>()

export function environmentFilesOf({ environment }: Suite): string[] {
  let files = environmentFiles.get(environment)
  if (files) return files
  const named = new Set(Array.from(environment.values.values(), ({ place }) => place.file))
  files = Array.from(named, (file) => resolve(file)).sort()
  environmentFiles.set(environment, files)
  return files
}

export function environmentKey(suite: Suite): string {
  return [suite.environment.name ?? '', ...environmentFilesOf(suite)].join('\0')
}

/** What one file leaves behind. */
export interface Changes {
  set: Pick<Remembered, 'name' | 'value' | 'type' | 'source' | 'withCookie' | 'servers'>[]
  removed: string[]
  /** By the name of the request. Undefined for one that got none. */
  responses: ReadonlyMap<string, ReceivedResponse | undefined>
  asked: Iterable<string>
}

/** What a file's values have in common, whenever it runs. */
interface FileFacts {
  file: string
  environment: string
  /** As they stand among a value's inputs. */
  hosts: Set<string>
  /** The inputs that every value has: those hosts, and the look-ups that name a server. */
  inputs: string[]
}

export class Memory {
  /** The latest is last. */
  values: readonly Remembered[]
  #responses: readonly (Origin & { name: string; response: ReceivedResponse | undefined })[] = []
  readonly fingerprint: (value: string) => string
  readonly #env: Environment
  readonly #facts = new WeakMap<Suite, FileFacts>()

  /** The last two are for a memory that is saved: it must not hold variables, and meets other processes. */
  constructor(
    values: readonly Remembered[] = [],
    fingerprint: (value: string) => string = String,
    env: Environment = {},
  ) {
    this.values = values
    this.fingerprint = fingerprint
    this.#env = env
  }

  /** One that can change while this one stays as it is. */
  copy(): Memory {
    const copy = new Memory(this.values, this.fingerprint, this.#env)
    copy.#responses = this.#responses
    return copy
  }

  forget(name: string): void {
    this.values = this.values.filter((each) => each.name !== name)
  }

  /** For a name that now stands for another collection: its values become those of any earlier file. */
  disown(file: string): void {
    const path = resolve(file)
    this.values = this.values.map((each) => (each.file === path ? { ...each, file: '' } : each))
    this.#responses = this.#responses.filter((each) => each.file !== path)
  }

  /** A file takes another's value only for a name that it neither supplies nor defines. An override wins. */
  recall(suite: Suite, overrides: Overrides): Map<string, Remembered> {
    if (this.values.length === 0) return new Map()
    const visible = this.values.filter(this.#visibleTo(suite, overrides))
    return new Map(visible.filter(({ name }) => !overrides.has(name)).map((each) => [each.name, each]))
  }

  /** The last response to one of the file's named requests. */
  response(name: string, suite: Suite, overrides: Overrides): ReceivedResponse | undefined {
    const { file } = this.#factsOf(suite)
    const isVisible = this.#visibleTo(suite, overrides)
    return this.#responses.findLast((each) => each.name === name && each.file === file && isVisible(each))
      ?.response
  }

  record(suite: Suite, overrides: Overrides, { set, removed, responses, asked }: Changes): void {
    if (set.length + removed.length + responses.size === 0) return
    const { file, inputs } = this.#factsOf(suite)
    const fingerprints = (names: string[]): Record<string, string> =>
      Object.fromEntries(names.sort().map((name) => [name, this.#given(name, suite, overrides, true) ?? '']))
    const origin: Origin = {
      environment: suite.environment.name ?? null,
      environmentFiles: environmentFilesOf(suite),
      file,
      overrides: fingerprints([...overrides.keys()]),
      inputs: fingerprints([...asked, ...inputs]),
    }
    const isVisible = this.#visibleTo(suite, overrides)
    const replaced = <Kept extends Origin & { name: string }>(
      old: readonly Kept[],
      added: Kept[],
      gone: ReadonlySet<string>,
    ): readonly Kept[] => {
      if (added.length + gone.size === 0) return old
      const variants = new Map(added.map(({ name }) => [name, 1]))
      const stays = (each: Kept): boolean => {
        if (gone.has(each.name)) return !isVisible(each)
        const count = each.file === origin.file ? variants.get(each.name) : undefined
        if (count === undefined) return true
        return count < maxVariants && !isVisible(each) && Boolean(variants.set(each.name, count + 1))
      }
      return [...old.toReversed().filter(stays).reverse(), ...added]
    }
    const values = set.map((each) => Object.assign({}, origin, each))
    this.values = replaced(this.values, values, new Set(removed))
    const answers = Array.from(responses, ([name, response]) => Object.assign({}, origin, { name, response }))
    this.#responses = replaced(this.#responses, answers, new Set())
  }

  #factsOf(suite: Suite): FileFacts {
    let facts = this.#facts.get(suite)
    if (facts) return facts
    const hosts = new Set(hostsOf(suite).map((host) => hostMark + this.fingerprint(host)))
    const inputs = [...[...serverVariablesOf(suite)].filter(lookupIn), ...hosts]
    facts = { file: fileOf(suite), environment: environmentKey(suite), hosts, inputs }
    this.#facts.set(suite, facts)
    return facts
  }

  /** With `isOwn`, the file's definitions count. Those of two files may differ within one environment. */
  #given(name: string, suite: Suite, overrides: Overrides, isOwn: boolean): string | undefined {
    const definition = definitionOf(name, suite.collections, undefined)
    const written = definition ? (isOwn ? definition : undefined) : suite.environment.values.get(name)
    const lookup = lookupIn(name)
    const inProcess =
      lookup && /^\$(processEnv|env)$/.test(lookup.source) ? this.#env[lookup.name] : undefined
    const value = overrides.get(name) ?? (written ?? lookedUp(name, suite))?.text ?? inProcess
    return value === undefined ? undefined : this.fingerprint(value)
  }

  /**
   * An override makes another environment if it changes what the value was made from, or where the requests
   * go. So does an edit that replaces a host, or a variable that names one. Any other leaves a login as it is.
   */
  #visibleTo(suite: Suite, overrides: Overrides): (kept: Origin & { name: string }) => boolean {
    const { file, environment, hosts } = this.#factsOf(suite)
    const choosesServer = (name: string): boolean => serverVariablesOf(suite).has(name)
    const hasMoved = ({ inputs }: Origin): boolean =>
      [...hosts].some((name) => !(name in inputs)) &&
      Object.keys(inputs).some((name) => name.startsWith(hostMark) && !hosts.has(name))
    const isSame = (kept: Origin): boolean =>
      !(kept.file === file && hasMoved(kept)) &&
      [kept.environment ?? '', ...kept.environmentFiles].join('\0') === environment &&
      Object.entries(kept.inputs).every(
        ([name, then]) =>
          (this.#given(name, suite, overrides, kept.file === file) ?? then) === then ||
          !(overrides.has(name) || choosesServer(name)),
      ) &&
      [...overrides.keys(), ...Object.keys(kept.overrides)].every(
        (name) =>
          !choosesServer(name) ||
          this.#given(name, suite, overrides, true) === (kept.overrides[name] ?? kept.inputs[name]),
      )
    const isOpen = (name: string): boolean =>
      !suite.supplies(name) && !definitionOf(name, suite.collections, undefined)
    return (kept) => (kept.file === file || isOpen(kept.name)) && isSame(kept)
  }
}
