// The latest responses, kept in memory to be opened, saved, compared and sent again.
import { createColors } from 'picocolors'
import type { Step } from '../../collection/syntax/directives.ts'
import { usageError } from '../../core/errors.ts'
import type { ResponseHead } from '../../core/events.ts'
import { MiB } from '../../core/limits.ts'
import { terminalBody } from '../../report/terminal/body/body.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { ParsedFile } from '../../workspace/workspace.ts'
import { lineOf } from '../language/outline.ts'
import type { Outcome } from '../protocol.ts'

const [mostResponses, mostBytes] = [200, 256 * MiB]

export interface PastResponse {
  outcome: Outcome
  at: Date
  /** Unset for a literal request. */
  request: RequestMark | undefined
  environment: string | undefined
  variables: ReadonlyMap<string, string>
  /** The path that answered. */
  target: string
  head: ResponseHead
  body: Buffer
  isWhole: boolean
  /** As the reader saw them, without colours. */
  shown: Record<'headers' | 'body', string>
}

/** Lines move as a file is edited, so a request is known by what it is called, and then by its line. */
export type RequestMark = { label: string; line: number }

export function markOf(step: Step): RequestMark {
  const { name, title, method, url } = step.entry
  return { label: `${method} ${name ?? title ?? url.text}`, line: lineOf(step) }
}

/** Of several with one label it takes none that has moved: the wrong one might be sent. */
export function stepMarked({ suite }: ParsedFile, { label, line }: RequestMark): Step {
  const alike = suite.steps.filter((step) => markOf(step).label === label)
  const step = alike.length === 1 ? alike[0] : alike.find((each) => lineOf(each) === line)
  if (step) return step
  throw usageError('the request of this response is no longer in its file as it was', 'send it from the file')
}

/** The whole body as the panel shows its start. */
export function readableBody({ head, body, isWhole }: PastResponse): string {
  const pieces: string[] = []
  const write: Output['write'] = (data) =>
    void pieces.push(typeof data === 'string' ? data : Buffer.from(data).toString())
  const output = { isTerminal: true, columns: 100, colors: createColors(false), write }
  const writer = terminalBody(output, head.headers, { saveWith: 'Save body' })
  for (let at = 0; at < body.length; at += MiB) writer.write(body.subarray(at, at + MiB))
  writer.end(isWhole)
  return pieces.join('') + (isWhole ? '' : '\n[the body is not complete]\n')
}

export class History {
  /** By number. The latest is last. */
  readonly responses: Map<number, PastResponse> = new Map()
  #count = 0

  /** Gives its number. */
  add(response: PastResponse): number {
    this.responses.set(++this.#count, response)
    let bytes = 0
    for (const [number, { body, shown }] of [...this.responses].reverse()) {
      bytes += body.length + shown.body.length
      if (bytes > mostBytes || number <= this.#count - mostResponses) this.responses.delete(number)
    }
    return this.#count
  }

  get(number: number): PastResponse {
    const response = this.responses.get(number)
    if (response) return response
    throw usageError('this response is no longer kept', 'send the request again')
  }
}
