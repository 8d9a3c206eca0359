// What every importer produces, and the one writer turns into collections.

import type { Note } from '../../../core/events.ts'
import type { Template, Variable } from '../../../core/placeholder.ts'

export type { Template, Variable }

/** A relative path starts at the current folder. The writer makes it start at the collection's. */
export interface FileReference {
  path: Template
}

export type Content = { text: Template } | { bytes: Buffer } | FileReference

export interface FormPart {
  /** Such as Content-Disposition, in the order they are sent. */
  headers: readonly (readonly [name: string, value: Template])[]
  content: Content
}

/** The writer gives a multipart body its boundary and its Content-Type. */
export type DraftBody = Content | { parts: readonly FormPart[] } | { query: Template; variables?: Template }

/** The words of `# @auth`. Keys are those of the directive, such as `token-url`. */
export interface DraftAuth {
  scheme: 'basic' | 'digest' | 'ntlm' | 'negotiate' | 'any' | 'bearer' | 'sigv4' | 'oauth2'
  words?: readonly Template[]
  keyed?: Readonly<Record<string, Template | undefined>>
}

export interface DraftVariable {
  name: string
  value: Template
  secret?: boolean
}

export interface Draft {
  title?: string
  /** The writer makes it a word, and unique. */
  name?: string
  /** Free text, of any number of lines. */
  comments?: readonly string[]
  /** Defined just above this request. */
  variables?: readonly DraftVariable[]
  /** A string value is written as it is, so it must hold no text from the input that has not been checked. */
  directives?: readonly (readonly [name: string, value?: string | FileReference])[]
  /** Its values are published or made up, so none is a credential. */
  isExample?: boolean
  auth?: DraftAuth
  /** The names of the headers that hold its API keys. */
  keyHeaders?: readonly string[]
  method: string
  /** Sent as it stands: the writer turns automatic encoding off where that would change it. */
  url: Template
  version?: string
  headers: readonly (readonly [name: string, value: Template])[]
  /** The names of its headers are as the collection writes them, and may hold {{variables}}. */
  hasVariableNames?: boolean
  body?: DraftBody
  /** Scripts, each written as it is, with its `<` or `>`. */
  before?: readonly string[]
  after?: readonly string[]
}

export interface DraftFile {
  /** Without an extension. The writer makes it safe and unique. */
  name: string
  comments?: readonly string[]
  drafts: Draft[]
}

export interface Conversion {
  files: DraftFile[]
  /** Defaults, which any environment overrides. */
  shared?: DraftVariable[]
  /** Its logins hold only variables, so the usual one may be written once for a folder. */
  sharesLogin?: boolean
  environments?: { name: string; variables: DraftVariable[] }[]
  /** Each is at a path that `sideFile` gave. */
  sideFiles?: { path: string; content: string | Buffer }[]
  /** Everything that could not be carried over, as warnings. */
  losses: Note[]
}

export interface ImportOptions {
  /** The input's path, or "stdin". */
  file: string
  /** A path, relative to the collections, for a further file. Undefined when the output is stdout. */
  sideFile(name: string): string | undefined
  /** Whether a request to this URL is wanted. */
  wanted?(url: string): boolean
  /** The environments will be merged into one collection. */
  isOneFile?: boolean
  /** Whether Postman's variables are globals or an environment, whatever their file says. */
  areGlobals?: boolean
  /** Set when the input may choose its uploads, because it is being run. Undefined if there is no such file. */
  locate?(path: string): string | undefined
  /** Set when the input is a URL. It is for the documents of the same origin. */
  fetchSibling?(url: string): Promise<string>
  /** Whether curl commands keep curl's default headers. False says so in a notice. */
  curlHeaders?: boolean
  /** Set when remote documents may be fetched. */
  fetch?(url: string): Promise<string>
}

export type Importer = (text: string, options: ImportOptions) => Promise<Conversion>
