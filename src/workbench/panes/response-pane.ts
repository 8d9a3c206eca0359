import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { jsonOf } from '../../collection/query/json-value.ts'
import { select } from '../../collection/query/select.ts'
import { usageError } from '../../core/errors.ts'
import { printableLine } from '../../core/printable.ts'
import { formatSize, plural } from '../../core/units.ts'
import { formatElapsed } from '../../report/figures.ts'
import { Body } from '../body.ts'
import type { Reply } from '../reply.ts'
import { type Area, box, inside } from '../screen/box.ts'
import { style } from '../screen/style.ts'
import { Folding } from '../widgets/folding.ts'
import { type Blocks, blocksOf, Pager } from '../widgets/pager.ts'
import { type TabName, tabNames, tabText, tlsTabText } from './tabs.ts'

export const paintStatus = (status: number): string =>
  style[status < 300 ? 'green' : status < 400 ? 'yellow' : 'red'](String(status))

function summaryOf({ head, result, body }: Reply): string {
  const checks = result?.checks.filter(({ advisory }) => !advisory) ?? []
  const failed = checks.filter(({ passed }) => !passed).length
  const warnings =
    (result?.notes.filter(({ level }) => level === 'warning').length ?? 0) +
    (result?.checks.filter(({ advisory, passed }) => advisory && !passed).length ?? 0)
  const ending =
    result?.error?.code === 'interrupted'
      ? 'cancelled'
      : result?.error && (head ? 'error: see Checks' : 'error')
  return [
    head && style.bold(paintStatus(head.status)),
    ending && style.red(ending),
    result?.outcome === 'skipped' && style.yellow('not sent'),
    checks.length > 0 &&
      (failed > 0 ? style.red(`✗ ${failed} of ${checks.length}`) : style.green(`✓ ${checks.length}`)),
    warnings > 0 && style.yellow(plural(warnings, 'warning')),
    head && printableLine(head.version),
    result
      ? result.outcome !== 'skipped' && formatElapsed(result.durationMs)
      : style.yellow(head ? 'receiving…' : 'sending…'),
    head && formatSize(body.content.length),
  ]
    .filter(Boolean)
    .join('  ')
}

export class ResponsePane {
  tab: TabName = 'Body'
  #reply: Reply | undefined
  #pagers = new Map<TabName, Pager>()
  #text: { stamp: string; blocks: Blocks } | undefined
  readonly #filters = new WeakMap<Reply, { path: string; body: Body }>()
  readonly #foldings = new WeakMap<Body, Folding>()

  readonly #attempt: (work: () => Promise<void>) => void

  /** `attempt` runs work that cannot be done within a frame, and draws again after it. */
  constructor(attempt: (work: () => Promise<void>) => void) {
    this.#attempt = attempt
  }

  get pager(): Pager {
    const pager = this.#pagers.get(this.tab) ?? new Pager()
    this.#pagers.set(this.tab, pager)
    return pager
  }

  /** Set while the Body tab shows folded JSON. */
  get folding(): Folding | undefined {
    return this.tab === 'Body' && this.#reply ? this.#foldings.get(this.bodyOf(this.#reply)) : undefined
  }

  fold(body: Body): void {
    this.#foldings.set(body, new Folding(body.lines))
  }

  unfold(): void {
    if (this.folding && this.#reply) this.#foldings.delete(this.bodyOf(this.#reply))
  }

  scroll(rows: number): void {
    ;(this.folding ?? this.pager).scroll(rows)
  }

  filterOf(reply: Reply | undefined): string {
    return (reply && this.#filters.get(reply)?.path) ?? ''
  }

  /** As it is shown, so after any filter. */
  bodyOf(reply: Reply): Body {
    return this.#filters.get(reply)?.body ?? reply.body
  }

  turn(by: number): void {
    this.tab = tabNames.at((tabNames.indexOf(this.tab) + by) % tabNames.length) ?? 'Body'
  }

  /** `x` counts from the left edge of the pane. */
  clickTitle(x: number): void {
    let end = 1
    for (const name of tabNames) {
      end += name.length + 1
      if (x > end) continue
      this.tab = name
      return
    }
  }

  /** An empty path shows the whole body again. */
  async filter(reply: Reply, path: string): Promise<void> {
    if (path === '') this.#filters.delete(reply)
    else {
      const found = await select(reply.body.wholeText, path, { file: 'the filter' })
      if (!found)
        throw usageError('the filter does not fit this body', 'JSONPath needs JSON, and XPath needs XML')
      const { kind, matches } = found
      if (matches.length === 0) throw usageError(`nothing matches ${path}`)
      const json = (): string => jsonOf(kind === 'plain' ? (matches[0] ?? null) : matches)
      const body =
        kind === 'xml'
          ? Body.ofText(matches.join('\n'), 'text/plain')
          : Body.ofText(json(), 'application/json')
      this.#filters.set(reply, { path, body })
    }
    this.#pagers.delete('Body')
  }

  rows(area: Area, reply: Reply | undefined, redactor: Redactor, hasFocus: boolean): string[] {
    if (reply !== this.#reply) [this.#reply, this.#pagers, this.#text] = [reply, new Map(), undefined]
    const { width, height } = inside(area)
    const title = tabNames
      .map((name) => (name === this.tab ? style.bold(style.underline(name)) : style.dim(name)))
      .join(' ')
    if (!reply) return box([style.dim('Enter sends the request.')], area, { title, hasFocus })
    const { pager, folding } = this
    // A stream is shown from its end, and a download from its start.
    if (this.tab === 'Body' && !reply.result && reply.body.isStream && !pager.wasMoved) pager.follows = true
    pager.show(this.#blocksOf(reply, width, redactor))
    const rows = [summaryOf(reply), ...(folding ?? pager).rows(width, height - 1)]
    const filter = this.tab === 'Body' ? this.filterOf(reply) : ''
    const notes = [
      filter && `filter ${filter}`,
      pager.query && `/${pager.query}`,
      folding ? 'folded' : pager.progress,
    ]
    return box(rows, area, { title, hasFocus, footer: printableLine(notes.filter(Boolean).join('  ')) })
  }

  #blocksOf(reply: Reply, width: number, redactor: Redactor): Blocks {
    const body = this.bodyOf(reply)
    if (this.tab === 'Body' && body.content.length > 0) return body
    const stamp = `${this.tab} ${width} ${reply.events.length} ${reply.result?.outcome}`
    if (this.#text?.stamp === stamp) return this.#text.blocks
    const text = { stamp, blocks: blocksOf(tabText(this.tab, reply, width, redactor)) }
    this.#text = text
    if (this.tab === 'TLS')
      this.#attempt(async () => {
        const report = await tlsTabText(reply, width)
        if (report !== '') text.blocks = blocksOf(report)
      })
    return text.blocks
  }
}
