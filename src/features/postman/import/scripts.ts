// Scripts are kept whole. `# @postman` on the request gives them Postman's API.
import type { Conversion, ImportOptions, JsonInput, Losses } from '../../convert/index.ts'
import { isDisabled } from './variables.ts'

/** As the collection writes them, each with its `<` or `>`. */
export interface Scripts {
  before: readonly string[]
  after: readonly string[]
}

export interface ScriptFiles extends Pick<ImportOptions, 'sideFile'> {
  written: NonNullable<Conversion['sideFiles']>
}

/** Text that would end the script or its section can stand only in a string or a comment, where a backslash changes nothing. */
function inline(source: string): string {
  const safe = source.replace(/%\}(?=\s*(#|\/\/|$))/gm, '%\\}').replace(/^(?=##)/gm, '\\')
  return `{%\n${safe}\n%}`
}

function sourceOf(event: JsonInput, losses: Losses): string {
  const script = event.get('script')
  if (script.type === 'object' && script.get('src').present)
    losses.add('a script that is loaded from a URL is left out', event)
  const lines = script.type === 'object' ? script.get('exec') : script
  const texts = (lines.type === 'array' ? lines.list() : [lines]).map((line) => line.text())
  return texts.join('\n').replace(/\r\n?/g, '\n').trimEnd()
}

/** Adds those of `owner` to the inherited ones. With `files`, each is written once, however many requests inherit it. */
export function scriptsOf(owner: JsonInput, outer: Scripts, losses: Losses, files?: ScriptFiles): Scripts {
  const scripts = { before: [...outer.before], after: [...outer.after] }
  const events = owner.get('event')
  for (const event of events.type === 'object' ? [events] : events.list()) {
    const listen = event.get('listen').text()
    const source = isDisabled(event) ? '' : sourceOf(event, losses)
    if (source === '') continue
    if (listen !== 'test' && listen !== 'prerequest') {
      losses.unused('a script that is neither a test nor a pre-request script is left out', event)
      continue
    }
    const path = files?.sideFile(
      `${owner.get('name').text().replace(/[\\/]/g, '-') || 'collection'}.${listen}.js`,
    )
    if (path) files?.written.push({ path, content: `${source}\n` })
    const text = path ? `./${path}` : inline(source)
    if (listen === 'test') scripts.after.push(`> ${text}`)
    else scripts.before.push(`< ${text}`)
  }
  return scripts
}
