// Flags beat a host's section, and a host's section beats the global settings.
import { OnwireError } from '../core/errors.ts'
import { toByteString } from '../core/fields.ts'
import type { HeaderLine } from '../message/request.ts'
import { type Endpoint, hostPort } from '../transport/endpoint.ts'
import { expandedValue, type Section, type Setting } from './config-file.ts'
import type { Flag } from './flags/definition.ts'
import { FlagValues } from './flags/values.ts'
import { headerFromFlag } from './header-flag.ts'

export interface Layered {
  flags: FlagValues
  headers: HeaderLine[]
  /** The section that each setting came from. */
  sources: ReadonlyMap<string, string>
}

/** When one of these is overridden, the settings that went with it go too: a key belongs to its certificate. */
const anchors = ['cert', 'oauth2-token-url', 'proxy']

/** How closely a section names the endpoint; 0 when it does not. */
function closeness(pattern: string, { host, port }: Endpoint): number {
  if (pattern === '') return 1
  const name = host.replace(/\.$/, '')
  const wildcard = pattern.startsWith('*.')
  const fits = (spelling: string): boolean =>
    wildcard ? spelling.endsWith(pattern.slice(1)) : spelling === pattern
  const rank = 2 * (wildcard ? pattern.replace(/:\d+$/, '').length : 1000)
  return fits(hostPort(name, port)) ? rank + 1 : fits(name) || fits(`[${name}]`) ? rank : 0
}

/** The layers that apply, narrowest first. Sections with one pattern are one layer. */
function layersFor(sections: readonly Section[], endpoint: Endpoint): Section[] {
  const patterns = [...new Set(sections.map(({ pattern }) => pattern))].filter(
    (pattern) => closeness(pattern, endpoint) > 0,
  )
  return patterns
    .sort((a, b) => closeness(b, endpoint) - closeness(a, endpoint))
    .map((pattern) => ({
      pattern,
      settings: sections.flatMap((section) => (section.pattern === pattern ? section.settings : [])),
    }))
}

const clash = (a: Flag, b: Flag): boolean =>
  Boolean(a.conflicts?.includes(b.name) || b.conflicts?.includes(a.name))

function placed<T>(setting: Setting, read: () => T): T {
  try {
    return read()
  } catch (error) {
    if (error instanceof OnwireError) error.place ??= setting.place
    throw error
  }
}

function checked(setting: Setting, env: NodeJS.ProcessEnv): string {
  const { flag } = setting
  const value = expandedValue(setting, env)
  const alone = new FlagValues([flag], new Map([[flag.name, [value]]]))
  alone.validate()
  if (flag.value === 'TIME') alone.duration(flag.name)
  if (flag.value === 'N') alone.integer(flag.name)
  return value
}

/** `unwanted` names settings to leave out, as if a flag had overridden them. */
export function layer(
  given: FlagValues,
  sections: readonly Section[],
  endpoint: Endpoint,
  env: NodeJS.ProcessEnv,
  unwanted: readonly string[],
): Layered {
  const values = new Map(Array.from(given.entries(), ([name, list]) => [name, [...list]]))
  const inForce = given.definitions()
  const decided = new Set([...values.keys(), ...unwanted])
  const sources = new Map<string, string>()
  const headers: HeaderLine[] = []
  for (const { pattern, settings } of layersFor(sections, endpoint)) {
    const source = pattern === '' ? 'config' : `config [${pattern}]`
    const lost = anchors.filter(
      (name) => decided.has(name) && settings.some(({ flag }) => flag.name === name),
    )
    const taken = new Set(headers.map(({ name }) => name.toLowerCase()))
    const live = settings.filter(
      ({ flag }) =>
        !inForce.some((other) => clash(flag, other)) && !flag.needs?.some((name) => lost.includes(name)),
    )
    const set = [...new Set(live.filter(({ value }) => value !== false).map(({ flag }) => flag))]
    for (const setting of live) {
      const { flag, value } = setting
      if (flag.name === 'header' && !unwanted.includes('header')) {
        const header = placed(setting, () =>
          headerFromFlag(toByteString(expandedValue(setting, env)), source),
        )
        if (!taken.has(header.name.toLowerCase())) headers.push(header)
      }
      if (flag.name === 'header' || decided.has(flag.name) || value === false) continue
      const rival = set.find((other) => clash(flag, other))
      if (rival)
        throw new OnwireError('bad-input', `${flag.name} and ${rival.name} contradict each other`, {
          place: setting.place,
          hint: 'keep one of them in this section',
        })
      const list = values.get(flag.name) ?? []
      if (value !== true) list.push(placed(setting, () => checked(setting, env)))
      values.set(flag.name, list)
      sources.set(flag.name, source)
    }
    for (const { flag, value } of live) {
      if (value !== false && !decided.has(flag.name) && flag.name !== 'header') inForce.push(flag)
      decided.add(flag.name)
    }
  }
  return { flags: given.with(values), headers, sources }
}
