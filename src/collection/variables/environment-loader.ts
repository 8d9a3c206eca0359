// Loads an environment, from a collection's folder upward.
import { basename, dirname, isAbsolute, join, resolve } from 'node:path'
import { advice, pass, setting } from '../../core/advice.ts'
import { envFileWarnings, parseEnvFile, variablesFile } from '../../core/dotenv.ts'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { diskFiles, type Files } from '../../core/host.ts'
import { isSecretName } from '../../core/secret.ts'
import { closest } from '../../core/suggestion.ts'
import { namesIn, readTextFrom } from '../files.ts'
import { Project } from '../project.ts'
import { decrypt, type Identities, identitiesOf, identityHint, isEncrypted } from './age.ts'
import {
  type Environment,
  type EnvironmentChoice,
  emptyEnvironment,
  isFile,
  parseAll,
} from './environment.ts'
import { type EnvironmentSections, parseEnvironments, type VariableSet } from './environment-file.ts'
import {
  dotenvFiles,
  dotenvNames,
  encryptedFiles,
  foldersDownTo,
  httpClientFiles,
  type JsonSource,
  jsonFiles,
  projectFolders,
  userSettings,
} from './environment-search.ts'
import { resolveSecret } from './secret-provider.ts'

function add(environment: Environment, section: VariableSet | undefined, also?: VariableSet['values']): void {
  if (!section) return
  environment.notes.push(...section.notes)
  for (const [name, value] of section.values) {
    if (name === '$secrets') {
      environment.secretFiles.push(
        isAbsolute(value.text) ? value.text : join(dirname(value.place.file), value.text),
      )
      continue
    }
    environment.values.set(name, value)
    also?.set(name, value)
    if (value.secret && value.text !== '') environment.secrets.push(value.text)
  }
}

async function addDotenv(
  environment: Environment,
  file: string,
  content: string,
  allSecret = false,
): Promise<void> {
  const values: VariableSet['values'] = new Map()
  for (const [name, text] of Object.entries(await parseEnvFile(content))) {
    values.set(name, { text, place: { file }, literal: true, secret: allSecret || isSecretName(name) })
  }
  add(environment, { values, notes: envFileWarnings(content, file) }, environment.dotenv)
}

function unknownEnvironment(name: string, names: string[]): Error {
  const likely = closest(name, names)
  const hint =
    names.length === 0
      ? `define it in http-client.env.json, .vscode/settings.json or ${name}.env, beside the file or above it`
      : `${likely ? `did you mean ${likely}? ` : ''}The environments are: ${names.join(', ')}`
  return usageError(`there is no environment named ${name}`, hint)
}

function noIdentity(file: string): OnwireError {
  return new OnwireError('bad-input', `there is no age identity to decrypt ${file}`, { hint: identityHint })
}

class EnvironmentLoader {
  readonly environment: Environment
  /** Of all the environments that were met. */
  readonly names = new Set<string>()
  readonly #files: Files
  readonly #identities: () => Identities | undefined
  /** An encrypted file of the environment, for which there is no identity. */
  locked: string | undefined
  /** How many of the `secretFiles` have been read. */
  #secretsRead = 0

  constructor(name: string | undefined, files: Files, identities: () => Identities | undefined) {
    this.environment = { ...emptyEnvironment(), name }
    this.#identities = identities
    this.#files = files
  }

  async addFolder(folder: string, project: Project): Promise<void> {
    const files = project.foundIn(folder, this.environment.notes)
    const read = (file: string): string => readTextFrom(files, file, variablesFile)
    const { environment, names } = this
    const parsed = await parseAll(jsonFiles(folder, files), files)
    const present = (name?: string): string[] =>
      dotenvFiles(folder, name).filter((file) => isFile(file, this.#files))
    this.#addShared(parsed)
    for (const file of present()) await addDotenv(environment, file, read(file))
    this.#addChosen(parsed)
    await this.#addSecrets(files)
    if (!environment.name) return
    for (const file of present(environment.name)) {
      names.add(environment.name)
      await addDotenv(environment, file, read(file))
    }
    for (const file of encryptedFiles(folder, environment.name).filter((each) => isFile(each, this.#files))) {
      if (this.#identities()) {
        names.add(environment.name)
        await this.#addEncrypted(file, files.read(file, variablesFile))
      } else {
        // Its values may be in a plain twin that was decrypted by hand, or may not be needed.
        this.locked = file
        const message = `${file} is not read, because there is no age identity`
        environment.notes.push({ level: 'warning', code: 'env-file-locked', message, hint: identityHint })
      }
    }
  }

  /** Such a file is seldom committed, so where it is missing its values may come by another way. */
  async #addSecrets(files: Files): Promise<void> {
    const { secretFiles, notes } = this.environment
    for (const file of secretFiles.slice(this.#secretsRead)) {
      files.confine?.(file)
      const message = `the file of secrets ${file} is not there`
      if (isFile(file, files)) await this.#addFile(file, files, true)
      else
        notes.push({
          level: 'warning',
          code: 'secrets-missing',
          message,
          hint: 'create it, or correct "$secrets"',
        })
    }
    this.#secretsRead = secretFiles.length
  }

  /** One from --env-file. */
  async addFile(file: string): Promise<void> {
    await this.#addFile(file, this.#files, false)
    await this.#addSecrets(this.#files)
  }

  /** Its content tells its kind, since it may be a pipe. */
  async #addFile(file: string, files: Files, allSecret: boolean): Promise<void> {
    const bytes = files.read(file, variablesFile)
    if (isEncrypted(bytes) || /\.env\.age$/.test(basename(file).slice(1)))
      return this.#addEncrypted(file, bytes)
    const text = decodeText(bytes, file)
    if (!/\.json(\.user)?$/i.test(file) && !/^\s*\{/.test(text))
      return addDotenv(this.environment, file, text, allSecret)
    const source = {
      file,
      secret: allSecret || /private/i.test(basename(file)),
      isSettings: text.includes('"rest-client.'),
    }
    const [usual, ...twins] = httpClientFiles(dirname(file))
    const parsed = [
      await parseEnvironments(text, source, true),
      ...(await parseAll(usual?.file === join(file) ? twins : [], files)),
    ]
    this.#addShared(parsed)
    this.#addChosen(parsed)
    const { name, notes } = this.environment
    const titles = parsed.flatMap(({ sections }) => [...sections.keys()])
    if (titles.length === 0 || titles.includes('$shared') || titles.includes(name ?? '')) return
    const message = `${file} gives no variables, since ${name ? `it has no environment ${name}` : 'no environment is chosen'}`
    notes.push({ level: 'warning', code: 'env-file-unused', message, hint: pass('environment', titles[0]) })
  }

  /** For a name that is nowhere above the file: the rest of the project, and then VS Code's user settings. */
  async addDistant(name: string, folder: string, project: Project): Promise<void> {
    const found: { file: string; parsed: EnvironmentSections[] }[] = []
    const look = async (sources: JsonSource[]): Promise<void> => {
      // A broken file elsewhere in the project is not this run's concern.
      const parsed = await parseAll(sources, this.#files).catch(() => [])
      const file = sources.find((source) => isFile(source.file, this.#files))?.file
      if (file && parsed.some(({ sections }) => sections.has(name))) found.push({ file, parsed })
    }
    for (const at of projectFolders(folder, this.#files)) await look(httpClientFiles(at))
    if (found.length === 0) await look(userSettings())
    const [first, second] = found
    if (!first) return
    if (second)
      throw usageError(
        `the environment ${name} is in both ${first.file} and ${second.file}`,
        advice`choose one with ${setting('env-file')}`,
      )
    this.#addShared(first.parsed)
    this.#addChosen(first.parsed)
    await this.#addSecrets(project.files)
    const message = `the environment ${name} comes from ${first.file}`
    this.environment.notes.push({ level: 'notice', code: 'environment-elsewhere', message })
  }

  async finish(): Promise<Environment> {
    const { values, shared, secrets, defaultHeaders, certificates, notes } = this.environment
    for (const [name, value] of [...values, ...shared]) {
      if (!value.reference) continue
      const secret = await resolveSecret(name, value.reference, value.place, this.#files)
      Object.assign(
        value,
        { reference: undefined },
        secret instanceof OnwireError ? { error: secret } : { text: secret },
      )
      if (value.text !== '') secrets.push(value.text)
    }
    for (const { passphrase } of certificates.values()) if (passphrase) secrets.push(passphrase)
    const [first] = defaultHeaders
    if (first) {
      const message = `rest-client.defaultHeaders adds ${defaultHeaders.map(({ name }) => name).join(', ')} where it is missing`
      notes.push({ level: 'notice', code: 'default-headers', message, place: first.value.place })
    }
    return this.environment
  }

  async #addEncrypted(file: string, bytes: Buffer): Promise<void> {
    const identities = this.#identities()
    if (!identities) throw noIdentity(file)
    await addDotenv(this.environment, file, await decrypt(bytes, file, identities), true)
  }

  #addShared(parsed: readonly EnvironmentSections[]): void {
    const { environment } = this
    for (const { sections, defaultHeaders, certificates } of parsed) {
      add(environment, sections.get('$shared'), environment.shared)
      environment.defaultHeaders = defaultHeaders ?? environment.defaultHeaders
      environment.certificates = certificates ?? environment.certificates
    }
  }

  #addChosen(parsed: readonly EnvironmentSections[]): void {
    const { environment } = this
    for (const [title, section] of parsed.flatMap(({ sections }) => [...sections])) {
      if (title === '$shared') continue
      this.names.add(title)
      if (title === environment.name) add(environment, section)
      else for (const variable of section.values.keys()) environment.elsewhere.set(variable, title)
    }
  }
}

export async function loadEnvironment(
  folder: string,
  choice: EnvironmentChoice,
  files = diskFiles,
): Promise<Environment> {
  const { name, envFiles, isStated } = choice
  const loader = new EnvironmentLoader(name, files, () => identitiesOf(choice, files))
  const folders = foldersDownTo(resolve(folder))
  const project = new Project(folder, files, choice.fileRoots, choice.processEnv)
  for (const at of folders) await loader.addFolder(at, project)
  for (const file of envFiles) await loader.addFile(file)
  if (name === undefined || loader.names.has(name)) return loader.finish()
  if (loader.locked) throw noIdentity(loader.locked)
  const names = [...new Set([...loader.names, ...folders.flatMap((at) => dotenvNames(at, files))])].sort()
  // A .req file names an environment even when its folder has only the one that all share.
  const hasOnlyShared = (at: string): boolean =>
    namesIn(join(at, '.environments'), files)
      .filter((file) => /^\.env|\.env$/.test(file))
      .join() === '.env'
  if (isStated && folders.some(hasOnlyShared)) return loader.finish()
  await loader.addDistant(name, folder, project)
  if (!loader.names.has(name)) throw unknownEnvironment(name, names)
  // They win over all that is found. A pipe cannot be read again.
  for (const file of envFiles.filter((each) => isFile(each, files))) await loader.addFile(file)
  return loader.finish()
}
