// QuickJS has no Intl, and its locale functions ignore the locale. Node's answer in their place.
import { OnwireError } from '../../core/errors.ts'

/** JSON has no dates, big integers, NaN or undefined, so each value goes with its type. */
type Tagged = [type: string, value?: unknown]

function untagged([type, value]: Tagged): unknown {
  if (type === 'date') return new Date(Number(value))
  return type === 'bigint' ? BigInt(String(value)) : type === 'number' ? Number(value) : value
}

const ofValues = /^(toLocale\w+|localeCompare|toString|toTimeString)$/
const ofIntl = /^(format\w*|compare|select\w*|of|resolvedOptions|supportedLocalesOf)$/

/** Calls a method of a value, or of the Intl class `kind`, made with `made` if that is given. */
export function inLocale(
  kind: string | null,
  made: Tagged[] | null,
  method: string,
  given: Tagged[],
): unknown {
  const args = given.map(untagged)
  const isKnown = kind === null ? ofValues.test(method) : Object.hasOwn(Intl, kind) && ofIntl.test(method)
  if (!isKnown) throw new OnwireError('bad-input', `${method} is not supported in scripts`)
  if (kind === null) {
    const value = args.shift()
    return Object(value)[method].apply(value, args)
  }
  const Class = Reflect.get(Intl, kind)
  return (made ? new Class(...made.map(untagged)) : Class)[method](...args)
}

/** Is turned into text and run inside QuickJS. `ask` reaches `inLocale`. */
export function installLocale(ask: (...call: unknown[]) => unknown): void {
  function tagged(value: unknown): Tagged {
    if (value instanceof Date) return ['date', String(value.getTime())]
    const type = typeof value
    if (type === 'number' || type === 'bigint') return [type, Object.is(value, -0) ? '-0' : String(value)]
    return value === undefined ? [type] : [type, value]
  }
  const define = (owner: object, name: string, value: unknown): unknown =>
    Object.defineProperty(owner, name, { value, writable: true, configurable: true })
  for (const [{ prototype }, names] of [
    [Date, 'toLocaleString toLocaleDateString toLocaleTimeString toString toTimeString'],
    [String, 'localeCompare toLocaleLowerCase toLocaleUpperCase'],
    [Number, 'toLocaleString'],
    [BigInt, 'toLocaleString'],
  ] as const)
    for (const name of names.split(' '))
      define(prototype, name, function (this: object, ...args: unknown[]): unknown {
        const value = this instanceof Date ? this : this.valueOf()
        return ask(null, null, name, [value, ...args].map(tagged))
      })
  for (const { prototype } of [Array, Object.getPrototypeOf(Uint8Array)])
    define(prototype, 'toLocaleString', function (this: Date[], ...args: []): string {
      return Array.from(this, (each) => each?.toLocaleString(...args)).join()
    })

  const formats = 'format formatToParts formatRange formatRangeToParts'
  const classes = Object.entries({
    Collator: 'compare',
    DateTimeFormat: formats,
    NumberFormat: formats,
    ListFormat: 'format formatToParts',
    RelativeTimeFormat: 'format formatToParts',
    PluralRules: 'select selectRange',
    DisplayNames: 'of',
  }).map(([kind, methods]) => {
    const caller =
      (made: Tagged[] | null, method: string) =>
      (...args: unknown[]): unknown =>
        ask(kind, made, method, args.map(tagged))
    function Class(...made: unknown[]): object {
      const instance = Object.create(Class.prototype)
      for (const method of `${methods} resolvedOptions`.split(' '))
        define(instance, method, caller(made.map(tagged), method))
      // A wrong locale or option is refused here, and not at the first use.
      instance.resolvedOptions()
      return instance
    }
    return [kind, Object.assign(Class, { supportedLocalesOf: caller(null, 'supportedLocalesOf') })]
  })
  const intl = Object.fromEntries(classes)
  for (const name of ['Locale', 'Segmenter', 'DurationFormat', 'getCanonicalLocales', 'supportedValuesOf'])
    Object.defineProperty(intl, name, {
      get(): never {
        throw new Error(`Intl.${name} is not supported in scripts`)
      },
    })
  define(globalThis, 'Intl', intl)
}
