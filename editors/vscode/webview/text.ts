// Text on the page. It only ever becomes text nodes, so nothing that a server sent is read as HTML.

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string = '',
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag)
  made.className = className
  made.append(...children)
  return made
}

/** Beyond this many spans, the rest has no colours: a page of a million elements would stall. */
const mostSpans = 40_000

/** Text with the server's SGR colours, which become classes. */
export class ColouredText {
  readonly element: HTMLPreElement = element('pre')
  #weight = ''
  #colour = ''
  #spans = 0

  append(text: string): void {
    let plain = ''
    for (const [index, piece] of text.split(/\x1b\[(\d+)m/).entries()) {
      if (index % 2 === 1) this.#apply(Number(piece))
      else if (this.#spans >= mostSpans || this.#weight + this.#colour === '') plain += piece
      else if (piece !== '') {
        this.element.append(plain, element('span', `${this.#weight} ${this.#colour}`.trim(), piece))
        this.#spans++
        plain = ''
      }
    }
    this.element.append(plain)
  }

  /** Of the character under the pointer. Undefined beside or below the text. */
  offsetAt({ clientX, clientY }: MouseEvent): number | undefined {
    const caret = document.caretPositionFromPoint(clientX, clientY)
    const box = caret?.getClientRect()
    if (!caret || !box || !this.element.contains(caret.offsetNode)) return undefined
    if (Math.abs(box.left - clientX) > box.height || clientY > box.bottom + box.height / 2) return undefined
    const before = new Range()
    before.setStart(this.element, 0)
    before.setEnd(caret.offsetNode, caret.offset)
    return before.toString().length
  }

  /** Highlights the characters between two offsets, and scrolls to them. */
  mark(start: number, end: number): void {
    const range = new Range()
    const walker = document.createTreeWalker(this.element, NodeFilter.SHOW_TEXT)
    let offset = 0
    for (let node = walker.nextNode(); node && offset < end; node = walker.nextNode()) {
      const length = node.nodeValue?.length ?? 0
      if (offset <= start && start < offset + length) range.setStart(node, start - offset)
      if (end <= offset + length) range.setEnd(node, end - offset)
      offset += length
    }
    CSS.highlights.set('failure', new Highlight(range))
    this.element.scrollTop +=
      range.getBoundingClientRect().top - this.element.getBoundingClientRect().top - 60
  }

  #apply(code: number): void {
    if (code === 1 || code === 2) this.#weight = code === 1 ? 'bold' : 'dim'
    else if (code === 22) this.#weight = ''
    else if (code === 39) this.#colour = ''
    else if (code >= 30) this.#colour = `sgr${code}`
  }
}
