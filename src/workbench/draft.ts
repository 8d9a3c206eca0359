// An edit to one request that is not yet saved.
import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { writeWhole, writing } from '../core/files/atomic-file.ts'
import { diskFiles } from '../core/host.ts'
import { limits } from '../core/limits.ts'
import { type LineSpan, SourceFile } from './source-file.ts'
import { TextField } from './widgets/text-field.ts'

export function readBytes(path: string): Buffer {
  return diskFiles.read(path, { what: 'the file', maxBytes: limits.collectionFileBytes })
}

/** A file that does not exist yet is an empty one. */
export function readSource(path: string): SourceFile {
  return new SourceFile(diskFiles.kindOf(path) ? readBytes(path) : Buffer.alloc(0), path)
}

export class Draft {
  readonly path: string
  readonly field: TextField
  /** The file as it was when the edit began. */
  readonly #base: SourceFile
  readonly #span: LineSpan
  readonly #original: string

  /** `line` is the cursor's, within the file. An empty span is a new request at the end, with `text`. */
  constructor(
    path: string,
    base: SourceFile,
    span: LineSpan,
    line: number,
    text: string = base.textOf(span),
  ) {
    this.path = path
    this.#base = base
    this.#span = span
    this.#original = base.textOf(span)
    this.field = new TextField(text, true, line - span.start)
  }

  get isChanged(): boolean {
    return this.field.text !== this.#original
  }

  /** Where the edited lines are in `fileText`. */
  get span(): LineSpan {
    const { start } = this.#span
    return { start, end: start + this.field.text.split('\n').length }
  }

  get fileText(): string {
    return this.#base.replaced(this.#span, this.field.text)
  }

  /** The file as it now is, if that differs from what the edit began with. */
  changedFile(): SourceFile | undefined {
    const now = readSource(this.path)
    return now.bytes.equals(this.#base.bytes) ? undefined : now
  }

  /** Where a changed file has the request. Undefined if the request changed too, or is there twice. */
  spanIn(file: SourceFile): LineSpan | undefined {
    if (this.#span.start === this.#span.end) return { start: file.lineCount, end: file.lineCount }
    const [only, other] = file.find(this.#original)
    return other ? undefined : only
  }

  /** By default into the file that the edit began with. */
  save(file: SourceFile = this.#base, span: LineSpan = this.#span): void {
    const { text } = this.field
    const isAdded = span.start === span.end && span.start > 0 && !/^\s*##/.test(text)
    writing(this.path, () => mkdirSync(dirname(this.path), { recursive: true }))
    const content = file.encode(file.replaced(span, isAdded ? `\n###\n${text}` : text))
    writeWhole(this.path, content, { overwrite: diskFiles.kindOf(this.path) !== undefined })
  }
}
