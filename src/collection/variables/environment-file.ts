// http-client.env.json, its private twins, and REST Client's part of VS Code's settings.
import { dirname, resolve } from 'node:path'
import { type Location, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { readText } from '../../core/files/input.ts'
import { type JsonNode, membersOf, parseJsonTree, TextFile, writtenText } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import type { Definition, SourceText } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'
import type { JsonSource } from './environment-search.ts'
import { type SecretReference, secretReferenceOf } from './secret-provider.ts'

export interface EnvironmentValue extends SourceText {
  secret: boolean
  /** Braces in it are only text. */
  literal: boolean
  /** An object or an array, whose members are values too. */
  isCompound?: boolean
  /** Where it is kept, until the environment is loaded. Then it has its text, or an `error`. */
  reference?: SecretReference
  /** Why a request cannot use it. */
  error?: OnwireError
}

export type ClientCertificate = Partial<Record<'cert' | 'key' | 'passphrase', string>>

export interface EnvironmentSections {
  /** By name, with `$shared`. */
  sections: Map<string, VariableSet>
  defaultHeaders?: Definition[]
  /** By `host` or `host:port`. */
  certificates?: Map<string, ClientCertificate>
}

export interface VariableSet {
  values: Map<string, EnvironmentValue>
  notes: Note[]
}

interface EnvironmentFile {
  text: string
  secret: boolean
  placeOf(offset: number): Location
}

/** Words such as `Password` and `basic`, which would be masked everywhere if they counted as private. */
const isSetting = /^SSLConfiguration\.|^Security\.Auth\..*\.(Type|Grant Type|Client Credentials|Scope|Use)$/

function tooDeep(place: Location): OnwireError {
  return syntaxError(
    `values are nested more than ${limits.variableDepth} deep`,
    place,
    'flatten the environment file',
  )
}

function flatten(
  name: string,
  node: JsonNode,
  depth: number,
  source: EnvironmentFile,
  section: VariableSet,
): void {
  const place = source.placeOf(node.offset)
  if (depth > limits.variableDepth) throw tooDeep(place)
  if (node.type === 'null') return
  const reference = secretReferenceOf(node)
  if (reference) {
    section.values.set(name, { text: '', place, secret: true, literal: true, reference })
    return
  }
  const text = writtenText(node, source.text)
  const secret = source.secret && (node.type === 'string' || node.type === 'number') && !isSetting.test(name)
  section.values.set(name, {
    text,
    place,
    secret,
    literal: false,
    ...(node.children && { isCompound: true }),
  })
  if (node.type === 'object') {
    for (const [key, value] of membersOf(node)) flatten(`${name}.${key}`, value, depth + 1, source, section)
  } else {
    for (const [index, item] of (node.children ?? []).entries()) {
      flatten(`${name}[${index}]`, item, depth + 1, source, section)
    }
  }
}

function variableSetOf(node: JsonNode, source: EnvironmentFile, title?: string): VariableSet {
  const section: VariableSet = { values: new Map(), notes: [] }
  for (const [name, value] of membersOf(node)) flatten(name, value, 1, source, section)
  // In REST Client, the environment dev refers to its own values as {{$dev name}}.
  if (title !== undefined && !/^(\$shared|shared|env|dotenv|processEnv|exec|totp)$/.test(title))
    for (const value of section.values.values()) value.text = value.text.replaceAll(`{{$${title} `, '{{')
  return section
}

function memberOf(node: JsonNode | undefined, key: string): JsonNode | undefined {
  return node?.type === 'object' ? membersOf(node).findLast(([name]) => name === key)?.[1] : undefined
}

function certificateOf(node: JsonNode, workspace: string): ClientCertificate {
  const [pfx, cert, key, passphrase] = ['pfx', 'cert', 'key', 'passphrase'].map((name) => {
    const value: unknown = memberOf(node, name)?.value
    return typeof value === 'string' && value !== '' ? value : undefined
  })
  const path = (name: string | undefined): string | undefined => name && resolve(workspace, name)
  return { cert: path(cert ?? pfx), key: cert && path(key), passphrase }
}

/** The environments of a file on disk, by name. */
export async function readEnvironments(
  file: string,
  { secret }: { secret: boolean },
): Promise<Map<string, VariableSet>> {
  const text = readText(file, { what: 'the environment file' })
  return (await parseEnvironments(text, { file, secret })).sections
}

/** With `mayBeFlat`, an object of plain values is read as `$shared`. */
export async function parseEnvironments(
  text: string,
  { file, isSettings, secret }: JsonSource,
  mayBeFlat = false,
): Promise<EnvironmentSections> {
  const sections = new Map<string, VariableSet>()
  if (isSettings && !/rest-client\.(environmentVariables|defaultHeaders|certificates)/.test(text))
    return { sections }
  const lines = new TextFile(file, text)
  const source = { text, secret, placeOf: (offset: number) => ({ file, line: lines.placeAt(offset).line }) }
  const asObject = (node: JsonNode, what: string): JsonNode => {
    if (node.type === 'object') return node
    throw syntaxError(
      `${what} must be a JSON object`,
      source.placeOf(node.offset),
      'write {"dev": {"host": "localhost"}}',
    )
  }
  let root = await parseJsonTree(text, {
    allowEmptyContent: true,
    tooDeep: () => tooDeep(source.placeOf(0)),
    invalid: (problem, offset) =>
      new OnwireError('bad-input', `the environment file is not JSON: ${problem}`, {
        place: source.placeOf(offset),
        hint: 'correct that line; comments and trailing commas are allowed',
      }),
  })
  const settings = isSettings ? (memberOf(root, 'settings') ?? root) : undefined
  const key = 'rest-client.environmentVariables'
  if (isSettings) root = memberOf(settings, key)
  const members = membersOf(root && asObject(root, isSettings ? key : 'an environment file')).filter(
    ([name]) => name !== '$schema',
  )
  if (root && mayBeFlat && members.some(([, node]) => node.type !== 'object'))
    sections.set('$shared', variableSetOf(root, source))
  else
    for (const [name, node] of members)
      sections.set(
        name,
        variableSetOf(asObject(node, `the environment ${name}`), source, isSettings ? name : undefined),
      )
  const setting = (name: string): ReturnType<typeof membersOf> | undefined => {
    const node = memberOf(settings, name)
    return node && membersOf(asObject(node, name))
  }
  const workspace = file.endsWith('.code-workspace') ? dirname(file) : dirname(dirname(file))
  const certificates = setting('rest-client.certificates')
  return {
    sections,
    defaultHeaders: setting('rest-client.defaultHeaders')?.flatMap(([name, node]) =>
      node.type === 'null'
        ? []
        : [{ name, value: { text: writtenText(node, text), place: source.placeOf(node.offset) } }],
    ),
    certificates:
      certificates && new Map(certificates.map(([host, node]) => [host, certificateOf(node, workspace)])),
  }
}
