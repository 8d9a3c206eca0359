// XPath 1.0 over an XML body. The parser fetches nothing and expands no declared entities.

import type { Document, Node } from '@xmldom/xmldom'
import { type Location, OnwireError, reasonOf } from '../../core/errors.ts'
import { exceeds } from '../../core/input-limits.ts'
import { limits } from '../../core/limits.ts'
import { withTimeLimit } from './time-limit.ts'

interface Evaluator {
  evaluate(options: object): { toArray?(): Node[]; stringValue(): string }
}

/** The text of each match, or undefined if the body is not XML. */
export async function selectFromXml(
  text: string,
  path: string,
  place: Location,
): Promise<string[] | undefined> {
  if (exceeds(text, /<(?!\/)|=\s*["']/g, limits.xmlNodes)) {
    const message = `the body has over the ${limits.xmlNodes.toLocaleString('en-US')} tags and attributes that XPath can read`
    throw new OnwireError('limit-exceeded', message, {
      place,
      hint: 'save it with >> FILE, and check the file',
    })
  }
  const { DOMParser, onErrorStopParsing } = await import('@xmldom/xmldom')
  const { default: xpath } = await import('xpath')
  let document: Document
  try {
    document = new DOMParser({ onError: onErrorStopParsing }).parseFromString(text.trim(), 'text/xml')
  } catch {
    return undefined
  }
  return withTimeLimit('the XPath', place, () => {
    try {
      const result = (xpath.parse(path) as unknown as Evaluator).evaluate({
        node: document,
        namespaces: (prefix: string) => namespaceOf(prefix, document),
        allowAnyNamespaceForNoPrefix: true,
      })
      return result.toArray ? result.toArray().map(contentOf) : [result.stringValue()]
    } catch (error) {
      if (error instanceof RangeError) throw error
      throw new OnwireError('bad-input', `cannot use ${path} as XPath: ${reasonOf(error)}`, {
        place,
        hint: 'the body is XML, so write a path such as //user/@id',
      })
    }
  })
}

/** A prefix means what the document first declares it to mean, at any depth. */
function namespaceOf(prefix: string, document: Document): string | undefined {
  for (const element of document.getElementsByTagName('*')) {
    const declared = element.getAttribute(`xmlns:${prefix}`)
    if (declared) return declared
  }
  // A fault often lacks the prefix of the answer that was hoped for: that is no match, not a bad path.
  return prefix === 'xml' ? 'http://www.w3.org/XML/1998/namespace' : 'urn:onwire:undeclared'
}

function contentOf(node: Node): string {
  const children = Array.from(node.childNodes ?? [])
  const hasMarkup = children.some((child) => child.nodeType === child.ELEMENT_NODE)
  return hasMarkup ? children.join('') : (node.textContent ?? node.nodeValue ?? '')
}
