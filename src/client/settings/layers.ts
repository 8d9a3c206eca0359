// Each source of settings becomes a layer. One function merges the layers that apply to an origin.
import { type Location, OnwireError, placed } from '../../core/errors.ts'
import type { Files } from '../../core/host.ts'
import type { HeaderLine } from '../../wire/message/request.ts'
import type { Flag, Row } from './row.ts'
import { flagFor, type SettingKey, type Settings, type Spelling, spellingOfFlag, table } from './table.ts'

export interface Assignment {
  key: SettingKey
  /** As messages call it, such as `--ca-cert`, `@ca-cert` or `options.tls.ca`. */
  name: string
  /** The flag of the same meaning, by which contradictions are found. */
  flag?: Flag
  /** Called only if the assignment wins, so that a config line that does not apply cannot fail. */
  value(): unknown
  /** It sets nothing, and turns its flag off in wider layers. */
  off?: boolean
  place?: Location
  /** Set when a collection gives it, and not the user: the files that this collection may use. */
  files?: Files
}

export interface Layer {
  assignments: readonly Assignment[]
  /** Set for a section of the config, such as `config [example.com]`. It gives way to whatever contradicts it. */
  section?: string
  /** Flags that are no settings, but may contradict one, such as --raw. */
  otherFlags?: readonly Flag[]
}

export interface ResolvedSettings {
  values: Settings
  /** Where each value came from. */
  sources: ReadonlyMap<SettingKey, { name: string; flag?: Flag; section?: string }>
}

export function assign(key: SettingKey, value: unknown, name: string): Assignment {
  return { key, name, flag: flagFor(key, value), value: () => value }
}

/** Turns a flag off in wider layers. */
export function turnOff(name: string): Assignment[] {
  const spelling = spellingOfFlag(name)
  return spelling ? [{ key: spelling.key, name, flag: spelling.flag, value: () => undefined, off: true }] : []
}

/** Reads one occurrence of a setting. `inFolder` makes a relative path start where the text stands. */
export function parseSetting(
  { row: { type }, sets }: Spelling,
  text: string,
  name: string,
  inFolder?: (path: string) => string,
): unknown {
  return sets ?? type.parse(inFolder && type.locate ? type.locate(text, inFolder) : text, name)
}

export function nameOf({ sources }: ResolvedSettings, key: SettingKey): string {
  return sources.get(key)?.name ?? `--${table[key].flag}`
}

function contradict(one: Flag | undefined, other: Flag | undefined): boolean {
  return Boolean(one && other && (one.conflicts?.includes(other.name) || other.conflicts?.includes(one.name)))
}

function valueAt(assignment: Assignment): unknown {
  try {
    return assignment.value()
  } catch (error) {
    throw placed(error, assignment.place)
  }
}

/** `layers` come narrowest first: directives, flags or options, the config's sections, the environment. */
export function resolveSettings(
  layers: readonly Layer[],
  omit: (row: Row<unknown>) => boolean = () => false,
): ResolvedSettings {
  const values: Partial<Record<SettingKey, unknown>> = {}
  const sources = new Map<SettingKey, { name: string; flag?: Flag; section?: string }>()
  const inForce = layers.flatMap(({ otherFlags = [] }) => otherFlags)
  const turnedOff = new Set<Flag | undefined>()
  for (const { assignments, section } of layers) {
    if (assignments.length === 0) continue
    const decided = new Set(sources.keys())
    const anchors = [...decided].filter((key) => table[key].anchor).map((key) => table[key].flag)
    const ownAnchors = [
      ...new Set(assignments.filter(({ key }) => table[key].anchor).map(({ flag }) => flag)),
    ]
    const hasLogin = [...decided].some((key) => table[key].login)
    const headerNames = (values.defaultHeaders as HeaderLine[] | undefined)?.map(({ name }) =>
      name.toLowerCase(),
    )
    const live = assignments.filter(({ key, flag, off }) => {
      const row: Row<unknown> = table[key]
      if (off || omit(row) || (flag && turnedOff.has(flag))) return false
      if (decided.has(key) && key !== 'defaultHeaders') return false
      if (row.login && (key === 'auth' ? hasLogin : decided.has('auth'))) return false
      if ((section || row.login) && inForce.some((other) => contradict(flag, other))) return false
      const needs = flag?.needs ?? []
      const isOrphan = ownAnchors.some((own) => own && needs.includes(own.name))
      return !(isOrphan && needs.some((name) => anchors.includes(name)))
    })
    const flags = [...new Set(live.flatMap(({ flag }) => flag ?? []))]
    for (const assignment of live) {
      const { key, name, flag, place } = assignment
      const rival = place && flags.find((other) => contradict(flag, other))
      if (rival)
        throw new OnwireError('bad-input', `${flag?.name} and ${rival.name} contradict each other`, {
          place,
          hint: 'keep one of them in this section',
        })
      const value = valueAt(assignment)
      if (table[key].type.repeatable) {
        const items = [value].flat()
        const isNew = (item: unknown): boolean =>
          !headerNames?.includes((item as HeaderLine).name.toLowerCase())
        values[key] ??= []
        ;(values[key] as unknown[]).push(...(key === 'defaultHeaders' ? items.filter(isNew) : items))
      } else values[key] = value
      if (!decided.has(key)) sources.set(key, { name, flag, section })
    }
    inForce.push(...flags)
    for (const { off, flag } of assignments) if (off) turnedOff.add(flag)
  }
  return { values: values as Settings, sources }
}
