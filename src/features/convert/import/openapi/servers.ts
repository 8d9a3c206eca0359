import type { Json, JsonObject } from '../../../../collection/query/json-value.ts'
import type { Api, Operation } from './api.ts'
import { listOf, objectOf, placeOf, stringOf } from './source.ts'

export interface Server {
  node: JsonObject
  /** As written, with its {variables}. */
  template: string
  /** With their defaults, and no final slash. It may be relative. */
  url: string
  description: string
}

function serverOf(written: Json): Server {
  const node = objectOf(written)
  const template = stringOf(typeof written === 'string' ? written : node.url).trim()
  const url = template.replace(/\{([^{}]*)\}/g, (whole, name: string) => {
    const variable = objectOf(objectOf(node.variables)[name])
    const value = variable.default ?? listOf(variable.enum)[0]
    return value === undefined ? whole : stringOf(value)
  })
  return { node, template, url: url.replace(/\/$/, ''), description: stringOf(node.description) }
}

function swaggerServers({ root }: Api): Server[] {
  const host = stringOf(root.host)
  const path = stringOf(root.basePath).replace(/^\/?/, '/').replace(/\/$/, '')
  const schemes = listOf(root.schemes).filter((scheme) => scheme === 'http' || scheme === 'https')
  // Credentials are safer with https as the default.
  const offered = schemes.length > 0 ? schemes.sort().reverse() : ['https']
  return (host ? offered : ['']).map((scheme) => {
    const url = host ? `${scheme}://${host}${path}` : path
    return { node: root, template: url, url, description: offered.length > 1 ? String(scheme) : '' }
  })
}

/** At least one. */
export function serversOf(api: Api): Server[] {
  if (api.version === '2') return swaggerServers(api)
  const servers = listOf(api.root.servers).map(serverOf)
  return servers.length > 0 ? servers : [{ node: api.root, template: '', url: '', description: '' }]
}

/** Those that replace the document's, if any do. */
export function ownServersOf({ node, item }: Operation): Server[] {
  return listOf(listOf(node.servers).length > 0 ? node.servers : item.servers).map(serverOf)
}

export function absoluteUrlOf({ url, node }: Server, api: Api): string {
  if (/[{}]/.test(url)) api.warn(node, 'a server variable has no default', 'correct the base URL')
  // A scheme with no host, such as https://, has lost a slash by now.
  const usable = url.replace(/[{}]/g, '').replace(/^[a-z][a-z\d+.-]*:(\/{0,2}$|\/\/(?=\/))/i, '')
  if (/^[a-z][a-z\d+.-]*:\/\//i.test(usable)) return usable
  const from = placeOf(api.root)?.file ?? ''
  if (/^https?:\/\//i.test(from) && URL.canParse(usable || '/', from))
    return new URL(usable || '/', from).href.replace(/\/$/, '')
  if (usable.startsWith('//')) return `https:${usable}`
  api.warn(node, 'the document names no host, so http://localhost stands in', 'set baseUrl')
  return `http://localhost${usable.replace(/^\.?\/?/, '/')}`.replace(/\/$/, '')
}
