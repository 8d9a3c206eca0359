// The sections of the config that apply to an endpoint, as layers.
import { homedir } from 'node:os'
import { dirname, resolve } from 'node:path'
import { either, pass } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Environment } from '../../core/host.ts'
import { type Endpoint, hostPort } from '../../wire/transport/endpoint.ts'
import type { ConfigLine, ConfigSection } from './config-file.ts'
import { type Assignment, type Layer, parseSetting } from './layers.ts'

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

function expandVariables({ flag, value, place }: ConfigLine, env: Environment): string {
  return String(value).replace(/\$?\$\{(\w+)\}/g, (token, name: string) => {
    const found = token.startsWith('$$') ? token.slice(1) : Object.hasOwn(env, name) ? env[name] : undefined
    if (found !== undefined) return found
    throw new OnwireError('bad-input', `${flag.name} needs the variable ${name}, which is not set`, {
      place,
      hint: either(`set ${name}`, pass('no-config')),
    })
  })
}

function toAssignment(line: ConfigLine, section: string, env: Environment): Assignment {
  const { spelling, flag, place } = line
  // A header is marked with its section, so that it does not follow a redirect to another host.
  const name = spelling.key === 'defaultHeaders' ? section : `--${flag.name}`
  const inFolder = (path: string): string =>
    resolve(
      dirname(place.file),
      path.replace(/^~(?=[/\\])/, () => env.HOME ?? homedir()),
    )
  const value = (): unknown => parseSetting(spelling, expandVariables(line, env), name, inFolder)
  return { key: spelling.key, name, flag, place, value, off: line.value === false }
}

/** Narrowest first. Sections with one pattern are one layer. */
export function configLayers(
  sections: readonly ConfigSection[],
  endpoint: Endpoint,
  env: Environment,
): Layer[] {
  return [...new Set(sections.map(({ pattern }) => pattern))]
    .filter((pattern) => closeness(pattern, endpoint) > 0)
    .sort((a, b) => closeness(b, endpoint) - closeness(a, endpoint))
    .map((pattern) => {
      const section = pattern === '' ? 'config' : `config [${pattern}]`
      const lines = sections.flatMap((each) => (each.pattern === pattern ? each.lines : []))
      return { section, assignments: lines.map((line) => toAssignment(line, section, env)) }
    })
}
