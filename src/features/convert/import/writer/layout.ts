// From what the importers made to the files that hold it: one collection, or a folder of them.

import { createHash } from 'node:crypto'
import { basename, dirname, extname, isAbsolute, join, relative, resolve, sep } from 'node:path'
import { headersFileName } from '../../../../collection/shared-headers.ts'
import { isReqFile } from '../../../../collection/syntax/sections.ts'
import type { Note } from '../../../../core/events.ts'
import { literalOf } from '../../../../core/placeholder.ts'
import { excerpt } from '../../../../core/printable.ts'
import type { Conversion, Draft, DraftFile, DraftVariable } from '../draft.ts'
import { withExactBody } from './body-encoding.ts'
import { isSecret, SecretExtractor } from './credentials.ts'
import { environmentFiles, privateFile, publicFile, type Sections, sharedIn } from './environments.ts'
import { commentLines, definitionLine, escapeVariablesFor, oneLine, UniqueNames } from './escaping.ts'
import { requestLines } from './request-text.ts'
import type { Planned } from './saving.ts'
import { holdsOnly, lendsLogin, shareLogin, withoutSharedHeaders } from './shared-login.ts'

/** `file` is the one collection's name. With no folder either, the collection goes to stdout. */
export interface Target {
  folder?: string
  file?: string
}

function fileWord(name: string): string {
  const word = name
    .replace(/[^\p{L}\p{N}_.-]+/gu, '-')
    .slice(0, 60)
    .replace(/^[.-]+|[.-]+$/g, '')
  return /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(word) ? `_${word}` : word || 'requests'
}

/** Each `variable` and `name` in the drafts, at any depth. */
function namesIn(value: object, names: Set<string>): Set<string> {
  const { variable, name } = value as Record<string, unknown>
  if (typeof variable === 'string') names.add(variable)
  if (typeof name === 'string') names.add(name)
  for (const member of Array.isArray(value) ? value : Object.values(value))
    if (typeof member === 'object' && member !== null && !Buffer.isBuffer(member)) namesIn(member, names)
  return names
}

export class Layout {
  readonly notes: Note[] = []
  /** How many requests have been written. */
  requests = 0
  readonly #target: Target
  readonly #style: 'http' | 'req'
  readonly #fileNames = new UniqueNames()
  readonly #bodies = new Map<string, Buffer>()

  constructor(target: Target, style: 'http' | 'req' = 'http') {
    this.#style = style
    this.#target = target
    for (const name of [publicFile, privateFile]) this.#fileNames.take(basename(name, '.json'))
  }

  readonly sideFile = (name: string): string | undefined => {
    const { folder, file } = this.#target
    if (folder === undefined) return undefined
    const stem = `${file ? `${basename(file, extname(file))}.` : ''}${basename(name, extname(name))}`
    return `${this.#fileNames.take(fileWord(stem), '-')}${extname(name).replace(/[^\w.]/g, '')}`
  }

  async plan(conversions: readonly Conversion[], force: boolean): Promise<Planned[]> {
    const { folder, file } = this.#target
    const files: DraftFile[] = []
    for (const each of conversions.flatMap((conversion) => conversion.files))
      files.push({ ...each, drafts: await Promise.all(each.drafts.map(withExactBody)) })
    // Postman's globals, which come without requests, yield to a collection's own variables.
    const ranked = conversions.toSorted((a, b) => Math.sign(a.files.length) - Math.sign(b.files.length))
    const sections: Sections = new Map([['$shared', ranked.flatMap(({ shared = [] }) => shared)]])
    for (const { name, variables } of conversions.flatMap(({ environments = [] }) => environments))
      sections.set(name, [...(sections.get(name) ?? []), ...variables])
    const planned =
      folder === undefined || file
        ? [this.#single(files, sections)]
        : await this.#several(
            files,
            sections,
            folder,
            force,
            conversions.length === 1 && conversions[0]?.sharesLogin === true,
          )
    const sideFiles = [
      ...conversions.flatMap((each) => each.sideFiles ?? []),
      ...[...this.#bodies].map(([path, content]) => ({ path, content })),
    ]
    return [
      ...planned,
      ...sideFiles.map(({ path, content }) => ({ path: join(folder ?? '', path), content })),
    ]
  }

  #warn(code: string, message: string, hint?: string): void {
    this.notes.push({ level: 'warning', code, message, hint })
  }

  /** The login that a folder shares belongs to the requests that were there before, and to their host. */
  #apart(files: readonly DraftFile[]): readonly DraftFile[] {
    const { folder } = this.#target
    if (folder === undefined || !lendsLogin(folder)) return files
    return files.map((each) => ({ ...each, drafts: each.drafts.map(withoutSharedHeaders) }))
  }

  #single(files: readonly DraftFile[], sections: Sections): Planned {
    const [shared = [], first = [], ...others] = sections.values()
    const [, name = ''] = sections.keys()
    if (others.length > 0)
      this.#warn(
        'not-imported',
        `one file holds one environment: ${excerpt(name)} was kept, and ${others.length} left out`,
        'write a folder, with -o FOLDER/',
      )
    const variables = [...new Map([...shared, ...first].map((each) => [each.name, each])).values()]
    const drafts = this.#apart(files).flatMap((each) => each.drafts)
    const secrets = new SecretExtractor([])
    for (const draft of drafts) if (secrets.variables.length === 0) secrets.extract(draft)
    const isPrivate =
      secrets.variables.length > 0 || variables.some((each) => isSecret(each) && literalOf(each.value))
    if (isPrivate) {
      const hint = 'with -o FOLDER/ they move to a private environment file'
      this.notes.push({
        level: 'notice',
        code: 'credentials-inline',
        message: 'the output holds credentials',
        hint,
      })
    }
    const comments = [...new Set(files.flatMap((each) => each.comments ?? []))]
    const { folder, file } = this.#target
    return {
      path: file && join(folder ?? '', file),
      content: this.#text({ name: '', comments, drafts }, variables),
      isPrivate,
    }
  }

  async #several(
    files: readonly DraftFile[],
    sections: Sections,
    folder: string,
    force: boolean,
    sharesLogin: boolean,
  ): Promise<Planned[]> {
    const taken = namesIn([files, ...sections.values()], new Set())
    const secrets = new SecretExtractor(
      [...taken, ...(await sharedIn(folder, publicFile)).keys()],
      await sharedIn(folder, privateFile),
    )
    const names = files.map(({ name }) => `${this.#fileNames.take(fileWord(name), '-')}.${this.#style}`)
    const mayShare = sharesLogin && holdsOnly(folder, names) && !lendsLogin(dirname(resolve(folder)))
    const login = mayShare ? shareLogin(files) : undefined
    const planned: Planned[] = (login?.files ?? this.#apart(files)).map((each, index) => ({
      path: join(folder, names[index] ?? ''),
      content: this.#text({ ...each, drafts: each.drafts.map((draft) => secrets.extract(draft)) }, []),
    }))
    sections.set('$shared', [...(sections.get('$shared') ?? []), ...secrets.variables])
    if (login) planned.push({ path: join(folder, headersFileName), content: login.headers })
    return [...planned, ...(await environmentFiles(folder, sections, login?.oauth, force, this.notes))]
  }

  #pathTo(path: string): string {
    const { folder } = this.#target
    if (isAbsolute(path)) return path
    const from = (folder === undefined ? path : relative(resolve(folder), resolve(path))).replaceAll(sep, '/')
    return /^\.\.?\//.test(from) || isAbsolute(from) ? from : `./${from}`
  }

  /** Named by their content, so that another import into the same folder does not clash. */
  #store(bytes: Buffer, draft: Draft): string | undefined {
    if (this.#target.folder === undefined || this.#target.file) return undefined
    const probe = new SecretExtractor([])
    probe.extract({
      ...draft,
      title: undefined,
      auth: undefined,
      url: '',
      headers: [],
      body: { text: bytes.toString('latin1') },
    })
    const path = `body-${createHash('sha256').update(bytes).digest('hex').slice(0, 12)}.bin`
    if (probe.variables.length > 0)
      this.#warn(
        'credentials-inline',
        `${path} must be sent byte for byte, so it keeps what look like credentials`,
      )
    this.#bodies.set(path, bytes)
    return `./${path}`
  }

  #text({ comments, drafts }: DraftFile, variables: readonly DraftVariable[]): string {
    const names = new UniqueNames()
    const { folder, file } = this.#target
    // Only a file named *.req is cut at `##`.
    const isReq = this.#style === 'req' && (file ? isReqFile(file) : folder !== undefined)
    const blocks = drafts
      .map((draft, index) =>
        requestLines(draft, {
          names,
          asCurl: this.#style === 'req',
          separator: isReq ? '##' : '###',
          pathTo: (path) => this.#pathTo(path),
          store: (bytes) => this.#store(bytes, draft),
          warn: (message) =>
            this.#warn(
              'not-imported',
              `${oneLine(draft.title ?? draft.name ?? `request ${index + 1}`)}: ${message}`,
            ),
        }).join('\n'),
      )
      .filter(Boolean)
    this.requests += blocks.length
    const definitions = variables.map(definitionLine)
    const escapes = escapeVariablesFor([...definitions, ...blocks].join('\n'))
    const explained =
      escapes.length > 0
        ? ['# These keep text that looks like syntax as it is.', ...escapes.map(definitionLine)]
        : []
    const opening = [commentLines(comments), definitions, explained].map((lines) => lines.join('\n'))
    return `${[...opening, ...blocks].filter(Boolean).join('\n\n')}\n`
  }
}
