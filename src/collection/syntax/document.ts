// A collection as it was written. Text here still holds its {{variables}}.

import type { Location, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import type { Eventual } from '../../core/eventual.ts'
import type { Files } from '../../core/host.ts'
import type { RequestParts } from '../../wire/message/build.ts'
import type { Request } from '../../wire/message/request.ts'
import type { Extensions, StepKind } from '../extensions.ts'
import type { ValueType } from '../variables/typed.ts'

/** Some text of a file, and where it stands. `place.text` is the whole source line. */
export interface SourceText {
  text: string
  place: Location
}

export interface Definition {
  name: string
  value: SourceText
}

/** The value of an `@name = …`. */
export interface DefinedValue extends SourceText {
  /** It stands between triple quotes, where a backslash is only text. */
  isBlock?: boolean
  /** Of `< FILE.json`. Once the file is loaded, `text` is its `literal` content, or there is an `error`. */
  path?: SourceText
  literal?: boolean
  error?: OnwireError
}

/** A `# @name value` comment. `value` is '' when there is none. */
export interface Directive {
  name: string
  value: string
  place: Location
  /** An `expect` that was written as `?? status == 200`. */
  isHttpyac?: boolean
}

export interface Header extends Definition {
  /** A line that is only `{{variables}}`, which `name` then holds. They give whole headers. */
  isWholeLine?: boolean
}

/**
 * What the onwire.headers files of a folder and those above it say. Groups are named in lower case.
 * A query parameter is among the headers, with a `?` before its name.
 */
export interface SharedHeaders {
  common: Definition[]
  groups: Map<string, Definition[]>
}

/** A `run` line. `target` is a path, or a request's name without its `#`. */
export interface Call {
  kind: 'request' | 'file'
  target: SourceText
  parameters: Definition[]
}

export type BodyPart =
  /** One line, without its line end. */
  | { kind: 'line'; line: SourceText; setting?: EscapeContext }
  /** `< path`, or with `expand` `<@ path` and `<@latin1 path`. */
  | { kind: 'file'; path: SourceText; expand: boolean; encoding?: string; filter?: (bytes: Buffer) => Buffer }

/** `{% … %}`, whose place is that of its first line, or the path of a script file. */
export type Script = { kind: 'inline'; source: SourceText } | { kind: 'file'; path: SourceText }

export interface Entry {
  /** From the request line to the last line that belongs to the request. */
  range: Range
  /** The text after `###`. */
  title: string | undefined
  /** From `# @name`. */
  name: string | undefined
  /** The comment lines above the request that are not directives, without their marks. */
  comments: string[]
  directives: Directive[]
  /** Upper-case. WEBSOCKET, GRAPHQL and the word of a step kind stay as they are written. */
  method: string
  /** Set when `method` is the word of a step kind. */
  kind?: () => Promise<StepKind>
  /** The script dialect that a directive names, once a `Suite` has been made. */
  dialect?: string
  /** With its continuation lines joined. Its place is the request's. */
  url: SourceText
  version: string | undefined
  headers: Header[]
  /** Those of onwire.headers that it gets, once a `Suite` has been made. */
  sharedHeaders?: Definition[]
  body: BodyPart[]
  /** The parts of the body are joined as they are, as those of a curl command always are. */
  hasExactBody?: boolean
  before: Script[]
  after: Script[]
  /** `>> path`, or with `overwrite` `>>! path`. */
  save: { path: SourceText; overwrite: boolean } | undefined
  /** Set for a `run` line, whose method is RUN. */
  call?: Call
  /** The first error of its section, once a `Suite` has been made. The request is then never sent. */
  error?: OnwireError
  /** Set for a curl command. Its body parts are joined as they are, with no line ends between them. */
  curl?: {
    /** Frames the request as curl does. `withDefaults` adds curl's own User-Agent and Accept. */
    assemble(parts: RequestParts, withDefaults: boolean): Request
    /** Set if there are such headers, to say that they were not added. */
    withoutDefaults?: Note
    login?: { scheme: string; values: ReadonlyMap<string, SourceText>; place: Location }
  }
}

/** Lines and columns count from 1, columns in UTF-16 code units. */
export interface Position {
  line: number
  column: number
}

/** The end is exclusive. */
export type Range = Record<'start' | 'end', Position>

/** A part of a node, within one line. It is empty where a value has yet to be written. */
export interface Token {
  kind: 'method' | 'url' | 'version' | 'name' | 'value' | 'path' | 'request'
  text: string
  range: Range
}

/** A line, or the lines of a continued URL, a folded header, a script or a curl command. */
export interface SyntaxNode {
  kind:
    | 'separator'
    | 'comment'
    | 'directive'
    | 'definition'
    | 'request-line'
    | 'curl'
    | 'import'
    | 'run'
    /** httpyac's `?? status == 200`. */
    | 'check'
    /** A line of a pasted response. */
    | 'response'
    | 'header'
    | 'body'
    | 'script'
    | 'save'
    | 'invalid'
  readonly range: Range
  readonly tokens: Token[]
}

/** From one separator to the line before the next. */
export interface Section {
  range: Range
  /** In the order of their starts. A comment, directive or definition may lie within a continued line. */
  nodes: SyntaxNode[]
  /** Incomplete if the section has an error. */
  entries: Entry[]
}

export interface Diagnostic {
  severity: 'error' | Note['level']
  problem: OnwireError | Note
  range: Range
  /** Undefined when it concerns the whole file. */
  section: Section | undefined
}

export interface Document {
  /** Where the files that it names are read. */
  files: Files
  extensions: Extensions
  lines: SourceText[]
  sections: Section[]
  /** The parser's errors and notes. A `Suite` adds the errors in directives and imports. */
  diagnostics: Diagnostic[]
  file: string
  /** Relative paths start here. */
  folder: string
  /** Every `@name = value`, in order. */
  variables: { name: string; value: DefinedValue }[]
  /** From `# @import path` and `import path`. */
  imports: SourceText[]
  /** From `# @env name`: the environment to use when none is chosen. */
  environment?: SourceText
  /** Set by a `SuiteLoader`. */
  sharedHeaders?: SharedHeaders
  entries: Entry[]
  /** What was not understood or is not supported, each with its line. */
  notes: Note[]
}

/** Where expanded text will stand, which decides how data in it is escaped. */
export type EscapeContext = 'url' | 'header' | 'header-lines' | 'json' | 'form' | 'path' | 'text'

/**
 * Replaces the {{variables}} in text. The place is that of the text's first line. Throws OnwireError.
 * `onType` is told the type of a text that is one value and nothing else.
 */
export type Expand = (
  written: SourceText,
  context: EscapeContext,
  onType?: (type: ValueType | undefined) => void,
) => Eventual<string>
