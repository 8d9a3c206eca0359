// Certificates and keys that a caller holds in memory. The engine reads them as files with made-up names.
import { diskFiles, type Files } from '../core/host.ts'
import type { ConnectionOptions } from './options.ts'

/** Gives the options with a name in place of each, and the files that answer to those names. */
export function withNamedCertificates<Options extends ConnectionOptions>(
  options: Options,
): { options: Options; files: Files } {
  if (typeof options.tls !== 'object' || options.tls === null) return { options, files: diskFiles }
  const contents = new Map<string, Buffer>()
  function named(value: unknown, name: string): unknown {
    if (Array.isArray(value)) return value.map((item, index) => named(item, `${name}[${index}]`))
    if (!(value instanceof Uint8Array || (typeof value === 'string' && value.includes('-----BEGIN'))))
      return value
    contents.set(`<${name}>`, Buffer.from(value))
    return `<${name}>`
  }
  const tls = Object.entries(options.tls).map(([key, value]) => [
    key,
    ['ca', 'cert', 'key'].includes(key) ? named(value, `options.tls.${key}`) : value,
  ])
  const files: Files = {
    ...diskFiles,
    read: (path, kind) => contents.get(path) ?? diskFiles.read(path, kind),
  }
  return { options: { ...options, tls: Object.fromEntries(tls) }, files }
}
