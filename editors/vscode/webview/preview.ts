// A response as a picture or a page. Nothing in it runs, and nothing is fetched for it.
import DOMPurify from 'dompurify'
import type { Preview } from '../../../src/lsp/protocol.ts'
import { element } from './text.ts'

const policy = `<!doctype html><meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">`

export function previewOf({ type, content }: Preview): HTMLElement {
  // As an image, an SVG runs no script and loads nothing.
  if (type.startsWith('image/')) {
    const image = Object.assign(element('img'), {
      alt: 'The response, as an image',
      src: `data:${type};base64,${content}`,
    })
    return element('div', 'picture', image)
  }
  const frame = element('iframe')
  frame.title = 'The response, as a page'
  frame.setAttribute('sandbox', '')
  // The sandbox and the policy do not stop a browser from connecting ahead to a link's host, so those go too.
  frame.srcdoc =
    policy +
    DOMPurify.sanitize(content, {
      WHOLE_DOCUMENT: true,
      FORBID_TAGS: ['link', 'meta', 'base'],
      FORBID_ATTR: ['href', 'xlink:href', 'action', 'srcset'],
    })
  return frame
}
