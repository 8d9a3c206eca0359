// The names that require() answers without a package, and Buffer.
import type { Require } from '../../../../collection/scripts/modules.ts'
import type { HostCall } from '../model.ts'

export interface Libraries {
  Buffer: unknown
  xml2Json(text: unknown): unknown
  builtIn: Record<string, unknown>
}

export function defineLibraries(host: HostCall, load: Require): Libraries {
  const hexOf = (bytes: Uint8Array): string =>
    Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')

  class Bytes extends Uint8Array {
    override toString(encoding = 'utf8', start?: number, end?: number): string {
      return host('recode', hexOf(this.subarray(start, end)), 'hex', encoding)
    }
    toJSON(): object {
      return { type: 'Buffer', data: [...this] }
    }
    equals(other: Uint8Array): boolean {
      return hexOf(this) === hexOf(other)
    }
    readInt32LE(offset = 0): number {
      return new DataView(this.buffer, this.byteOffset).getInt32(offset, true)
    }
  }
  function from(value: unknown, encoding = 'utf8'): Bytes {
    if (typeof value !== 'string')
      return new Bytes((value as { data?: number[] }).data ?? (value as number[]))
    const hex = host<string>('recode', value, encoding, 'hex')
    return new Bytes(hex.length / 2).map((_, at) =>
      Number.parseInt(hex.slice(at * 2, at * 2 + 2), 16),
    ) as Bytes
  }
  const Buffer = Object.assign(
    function Buffer(value: unknown, encoding?: string): Bytes {
      return from(value, encoding)
    },
    {
      prototype: Bytes.prototype,
      from,
      alloc: (size: number, fill = 0) => new Bytes(size).fill(fill),
      concat: (parts: Bytes[]) => from(parts.flatMap((part) => [...part])),
      isBuffer: (value: unknown) => value instanceof Bytes,
      byteLength: (value: unknown, encoding?: string) => from(value, encoding).length,
    },
  )

  interface XmlNode {
    nodeType: number
    nodeName: string
    nodeValue: string
    attributes: ArrayLike<XmlNode>
    childNodes: ArrayLike<XmlNode>
  }
  type Rename = (name: string) => string
  const nameOf = ({ nodeName }: XmlNode, renames: Rename[] = []): string =>
    renames.reduce((name, rename) => rename(name), nodeName)
  interface XmlOptions {
    explicitArray?: boolean
    explicitRoot?: boolean
    ignoreAttrs?: boolean
    mergeAttrs?: boolean
    trim?: boolean
    tagNameProcessors?: Rename[]
    attrNameProcessors?: Rename[]
  }
  /** xml2js keeps attributes under $, and under _ the text of an element that has more than text. */
  function valueOfElement(element: XmlNode, options: XmlOptions): unknown {
    const { explicitArray = true, ignoreAttrs, mergeAttrs, trim } = options
    const groups = new Map<string, unknown[]>()
    const add = (name: string, value: unknown): unknown =>
      groups.get(name)?.push(value) ?? groups.set(name, [value])
    const attributes = Array.from(
      ignoreAttrs ? [] : element.attributes,
      (each) => [nameOf(each, options.attrNameProcessors), each.nodeValue] as const,
    )
    if (mergeAttrs) for (const [name, value] of attributes) add(name, value)
    let text = ''
    for (const child of Array.from(element.childNodes)) {
      if (child.nodeType === 1) add(nameOf(child, options.tagNameProcessors), valueOfElement(child, options))
      else if (child.nodeType === 3 || child.nodeType === 4) text += child.nodeValue
    }
    const members = [...groups].map(([name, all]) => [name, explicitArray || all.length > 1 ? all : all[0]])
    if (!mergeAttrs && attributes.length > 0) members.unshift(['$', Object.fromEntries(attributes)])
    const own = trim && text.trim() ? text.trim() : text
    return members.length === 0 ? own : Object.fromEntries(text.trim() ? [['_', own], ...members] : members)
  }
  function parseXml(text: unknown, options: XmlOptions): unknown {
    type Parser = new (
      options: object,
    ) => { parseFromString(text: string, type: string): { documentElement: XmlNode } }
    const { DOMParser } = load<{ DOMParser: Parser }>('xmldom')
    const root = new DOMParser({ onError() {} }).parseFromString(
      String(text).trim(),
      'text/xml',
    ).documentElement
    const value = valueOfElement(root, options)
    return options.explicitRoot === false ? value : { [nameOf(root, options.tagNameProcessors)]: value }
  }
  type Done = (error: unknown, value?: unknown) => void
  function parseString(text: unknown, options: XmlOptions | Done, done = options as Done): void {
    const known = /^(explicitArray|explicitRoot|ignoreAttrs|mergeAttrs|trim|async|(tag|attr)NameProcessors)$/
    for (const name of Object.keys(options))
      if (!known.test(name)) host('unsupported', `the xml2js option ${name}`)
    let value: unknown
    try {
      value = parseXml(text, options as XmlOptions)
    } catch (error) {
      done(error)
      return
    }
    done(null, value)
  }

  class Ajv {
    errors: unknown[] | null = null
    readonly #schemas: [string | undefined, unknown][] = []
    addSchema(schema: unknown, key?: string): this {
      for (const each of [schema].flat()) this.#schemas.push([key, each])
      return this
    }
    compile(schema: unknown): ((data: unknown) => boolean) & { errors?: unknown[] | null } {
      const validate: ReturnType<Ajv['compile']> = (data) => {
        const found = host<unknown[]>('validate', schema, data ?? null, this.#schemas)
        validate.errors = found.length > 0 ? found : null
        return found.length === 0
      }
      return validate
    }
    validate(schema: unknown, data: unknown): boolean {
      const validate = this.compile(typeof schema === 'string' ? { $ref: schema } : schema)
      const isValid = validate(data)
      this.errors = validate.errors ?? null
      return isValid
    }
    errorsText(errors = this.errors): string {
      const all = errors as { dataPath: string; message: string }[] | null
      return all?.map(({ dataPath, message }) => `data${dataPath} ${message}`).join(', ') ?? 'No errors'
    }
  }

  const uuid = (): string => host('replace', '{{$guid}}')
  const calls = (module: string, names: string[]): object =>
    Object.fromEntries(
      names.map((name) => [name, (...args: unknown[]) => host(`${module}.${name}`, ...args)]),
    )
  return {
    Buffer,
    xml2Json(text) {
      let result: unknown
      parseString(text, { explicitArray: false, trim: true }, (_, value) => {
        result = value
      })
      return result
    },
    builtIn: {
      ajv: Ajv,
      atob: (text: unknown) => host('recode', String(text), 'base64', 'latin1'),
      btoa: (text: unknown) => host('recode', String(text), 'latin1', 'base64'),
      buffer: { Buffer },
      // For crypto-js alone: Postman has no such module.
      crypto: { randomBytes: (size: number) => from(host('random', size), 'hex') },
      querystring: calls('querystring', ['parse', 'stringify', 'escape', 'unescape']),
      url: calls('url', ['parse', 'format', 'resolve']),
      uuid: Object.assign(uuid, { v4: uuid }),
      xml2js: {
        parseString,
        processors: { stripPrefix: (name: string) => name.replace(/^(?!xmlns).*:/, '') },
        Parser: function Parser(options: XmlOptions = {}): object {
          return { parseString: (text: unknown, done: Done) => parseString(text, options, done) }
        },
      },
    },
  }
}
