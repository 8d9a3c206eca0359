// Which requests of which files a run is about.
import { basename } from 'node:path'
import { advice, setting } from '../core/advice.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import { excerpt } from '../core/printable.ts'
import { itemsOf, markOf, type Shard, type ShardMark } from '../core/shard.ts'
import { closest } from '../core/suggestion.ts'
import { type LoadedFile, runnable, type Suite } from './suite.ts'
import type { Step } from './syntax/directives.ts'
import { foldTag, TagFilter } from './tags.ts'

export interface RequestFilter {
  /** Each is a `@name` or a title. */
  names?: readonly string[]
  /** Any one will do. Each may be such as `smoke and not slow`. */
  tags?: readonly string[]
  shard?: Shard
}

export interface SelectedFile extends LoadedFile {
  steps: Step[]
  /** All the usable files of the run, selected or not: any of them may supply a variable. */
  peers?: readonly Suite[]
  /** Set if only a shard of the selection is run. */
  shard?: ShardMark
}

const namesOf = ({ entry }: Step): string[] => [entry.name ?? [], entry.title ?? []].flat()

function rejectUnknown(what: string, wanted: readonly string[], known: ReadonlySet<string>): void {
  const unknown = wanted.find((each) => !known.has(each))
  if (unknown === undefined) return
  const likely = closest(unknown, known)
  throw usageError(
    `no request has the ${what} ${excerpt(unknown)}`,
    likely ? `did you mean ${likely}?` : advice`see them all with ${setting('list')}`,
  )
}

/** A file that cannot be used stays in, since it may hold what was asked for. Throws if nothing is left. */
export function filterRequests(
  files: readonly LoadedFile[],
  { names = [], tags = [], shard }: RequestFilter,
): SelectedFile[] {
  const loaded = files.map((each) => ({ ...each, suite: runnable(each) }))
  const peers = loaded.flatMap(({ suite }) => (suite instanceof OnwireError ? [] : [suite]))
  const stepsOf = ({ suite }: LoadedFile): Step[] => (suite instanceof OnwireError ? [] : suite.steps)
  const isUnusable = ({ suite }: LoadedFile): boolean => suite instanceof OnwireError
  const all = loaded.flatMap(stepsOf)
  const tagFilter = new TagFilter(tags)
  const knownTags = new Set(all.flatMap((step) => step.tags))
  const isUnknown = (tag: string): boolean => ![...knownTags].some((each) => foldTag(each) === foldTag(tag))
  if (!loaded.some(isUnusable)) {
    if (names.length > 0) rejectUnknown('name', names, new Set(all.flatMap(namesOf)))
    if (!all.some((step) => tagFilter.matches(step.tags)))
      rejectUnknown('tag', tagFilter.required.filter(isUnknown), knownTags)
  }
  const wanted = (step: Step): boolean =>
    (names.length === 0 || namesOf(step).some((name) => names.includes(name))) && tagFilter.matches(step.tags)
  const chosen = loaded
    .map((each) => ({ ...each, peers, steps: stepsOf(each).filter(wanted) }))
    .filter((each) => each.steps.length > 0 || isUnusable(each))
  if (chosen.length === 0 && all.length > 0)
    throw usageError(
      names.length > 0 ? 'no request has both such a name and such a tag' : 'no request has such tags',
      advice`see them all with ${setting('list')}`,
    )
  if (chosen.length === 0) {
    const where = loaded.length === 1 ? loaded[0]?.file : `these ${loaded.length} files`
    throw usageError(`there is no request in ${where}`, 'write one, such as GET https://example.com/')
  }
  // Some folders of a project may lack the tag, but a slip in it would change what runs.
  for (const tag of new Set([...tagFilter.required, ...tagFilter.excluded].filter(isUnknown))) {
    const likely = closest(tag, knownTags)
    chosen[(shard?.index ?? 1) - 1]?.steps[0]?.notes.push({
      level: 'warning',
      code: 'unknown-tag',
      message: `no request has the tag ${excerpt(tag)}, so none is ${tagFilter.excluded.includes(tag) ? 'left out' : 'selected'} for it`,
      hint: likely && `did you mean ${likely}?`,
    })
  }
  if (!shard) return chosen
  const mark = markOf(shard, [chosen.map(({ file }) => basename(file)), names, tags])
  return itemsOf(chosen, shard, 'file').map((each) => ({ ...each, shard: mark }))
}
