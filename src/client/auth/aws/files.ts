// The shared AWS files, read by the rules of Python's configparser, as botocore reads them.
import { join } from 'node:path'
import type { Location } from '../../../core/errors.ts'
import { readText } from '../../../core/files/input.ts'
import { diskFiles, type Environment, homeOf } from '../../../core/host.ts'
import { unavailable } from '../authenticator.ts'
import { splitCommand } from './process.ts'

/** A value, and what to call it in a message. */
export interface ProfileValue {
  name: string
  value?: string
  place?: Location
}

/** By lower-case key. */
export type Profile = Map<string, ProfileValue>

/** `given` is the variable that names the file, in which `~` and other variables are expanded. */
export function sharedFile(given: string | undefined, usual: string, env: Environment): string {
  if (!given) return join(homeOf(env), '.aws', usual)
  return given
    .replace(/\$(?:(\w+)|\{([^}]*)\})/g, (whole, bare?: string, braced?: string) => {
      const value = env[bare ?? braced ?? '']
      return typeof value === 'string' ? value : whole
    })
    .replace(/^~(?=[/\\])/, () => homeOf(env))
}

/** A line that is indented further than its key goes on with that key's value. */
export function parseSections(text: string, file: string): Map<string, Profile> {
  const sections = new Map<string, Profile>()
  let section: Profile | undefined
  let open: { entry: ProfileValue; indent: number } | undefined
  for (const [index, written] of text.split(/\r\n?|\n/).entries()) {
    const [content, indent] = [written.trim(), written.search(/\S/)]
    const place = { file, line: index + 1 }
    if (content === '' || /^[#;]/.test(content)) continue
    if (open && indent > open.indent) open.entry.value += `\n${content}`
    else if (content.startsWith('[')) {
      const name = (/^\[([^\]]+)\]\s*[#;]/.exec(content) ?? /^\[(.+)\]/s.exec(content))?.[1]?.trim()
      if (!name)
        throw unavailable('a section header is not closed, or has no name', 'write it as [name]', { place })
      section = sections.get(name) ?? new Map()
      sections.set(name, section)
      open = undefined
    } else {
      const at = content.search(/[=:]|$/)
      const entry = { name: content.slice(0, at).trim(), value: content.slice(at + 1).trim(), place }
      section?.set(entry.name.toLowerCase(), entry)
      open = { entry, indent }
    }
  }
  return sections
}

/** The config file writes `[profile NAME]`, the credentials file `[NAME]`. */
function profileName(header: string, isConfig: boolean): string | undefined {
  if (!isConfig || header === 'default') return header
  if (!header.startsWith('profile')) return undefined
  const [, ...words] = splitCommand(header) ?? []
  return words.join(' ')
}

export function readProfiles(file: string, isConfig: boolean): Map<string, Profile> {
  const profiles = new Map<string, Profile>()
  if ((diskFiles.kindOf(file) ?? 'folder') === 'folder') return profiles
  const sections = parseSections(readText(file, { what: 'the AWS file' }), file)
  const inherited = sections.get('DEFAULT') ?? []
  for (const [header, own] of sections) {
    const name = header !== 'DEFAULT' && profileName(header, isConfig)
    // A value that starts on the next line, as after "s3 =", is a group of settings.
    const plain = [...new Map([...inherited, ...own])].filter(([, { value }]) => /^[^\n]/.test(value ?? ''))
    if (name) profiles.set(name, new Map(plain))
  }
  return profiles
}
