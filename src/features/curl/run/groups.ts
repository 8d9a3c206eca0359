// The transfers of `onwire curl`, checked and planned.
import { existsSync } from 'node:fs'
import type { Engine } from '../../../client/engine/engine.ts'
import type { Plan, Route } from '../../../client/engine/job.ts'
import type { Assignment } from '../../../client/settings/layers.ts'
import { decodeText } from '../../../core/encoding.ts'
import { OnwireError, usageError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { toByteString, trimBlanks } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { fieldsOf, type Request } from '../../../wire/message/request.ts'
import { splitUrl } from '../../../wire/message/url.ts'
import { contentOf, fileOrStdin, readsStdin } from '../command/data.ts'
import { lastOption, named, numberOf, type ParsedOption } from '../command/options.ts'
import { withBraces } from '../command/shell-text.ts'
import { isOmission, type ShellInput } from '../command/source.ts'
import { type Transfer, transfersOf } from '../command/transfer.ts'
import { type Conditions, conditionsOf } from './conditions.ts'
import { destinationOf } from './destination.ts'
import { CurlCookies, environmentFor, environmentSettings } from './environment.ts'
import type { Terminal } from './terminal.ts'

/** What stands between two --next. */
export interface Group {
  options: ParsedOption[]
  transfers: Transfer[]
}

/** `--url @FILE` stands for a URL on each line, taken as it is and saved under its own name. */
function withListedUrls(options: readonly ParsedOption[], stdin: ShellInput | undefined): ParsedOption[] {
  return options.flatMap((option) => {
    if (option.name !== 'url' || !option.text.startsWith('@')) return option
    const saved = contentOf(fileOrStdin(option.text.slice(1), option.place, stdin))
    const list = toByteString(decodeText(Buffer.from(saved, 'latin1'), withBraces(option.text)))
    const urls = list
      .split(/[\r\n]+/)
      .map(trimBlanks)
      .filter((line) => /^[^#]/.test(line))
    const switches = ['remote-name-all', 'globoff'].map((name) => ({ ...option, name, text: '' }))
    return [...switches, ...urls.map((text) => ({ ...option, text }))]
  })
}

/** Refuses what curl refuses before it sends anything. */
function assertConsistent(options: readonly ParsedOption[]): void {
  for (const name of ['retry-max-time', 'speed-limit', 'speed-time']) numberOf(options, name)
  for (const { name, text } of named(options, /^(cacert|proxy-cacert|netrc-file)$/))
    if (!existsSync(withBraces(text)))
      throw usageError(`the file of --${name} does not exist: ${withBraces(text)}`, 'check the path')
  if (lastOption(options, 'etag-save', 'etag-compare') && named(options, /^url$/).length > 1)
    throw usageError('an ETag file is for one URL', 'put --next between the URLs')
  const resume = lastOption(options, 'continue-at')
  if (!resume) return
  if (!/^(-|\d{1,15})$/.test(resume.text))
    throw usageError('-C needs a number of bytes, or -', 'write -C - to resume a file')
  const rival = options.find(({ name, negated }) =>
    negated
      ? name === 'clobber'
      : /^(range|remove-on-error|remote-header-name|upload-file|data.*|json|form(-string)?)$/.test(name) &&
        !(name.startsWith('data') && lastOption(options, 'get')),
  )
  if (rival)
    throw usageError(`-C does not go with --${rival.negated ? 'no-' : ''}${rival.name}`, 'use one of them')
}

/** Everything is checked before anything is sent. */
export async function groupsOf(groups: readonly ParsedOption[][], terminal: Terminal): Promise<Group[]> {
  const reader = groups.flat().find(readsStdin)
  const kind = {
    what: 'the body',
    maxBytes: limits.requestFileBytes,
    hint: 'save it to a file, which is streamed',
  }
  const stdin = reader && {
    text: (await terminal.readStdin(kind)).toString('latin1'),
    place: reader.place,
  }
  return groups.map((given) => {
    const options = withListedUrls(given, stdin)
    assertConsistent(options)
    const urls = named(options, /^url$/)
    if (urls.length === 0) throw usageError('there is no URL', 'usage: onwire curl [options] URL')
    const spaced = urls.find(({ text }) => text.includes(' '))
    if (spaced)
      throw new OnwireError('bad-input', 'curl refuses a space in this URL', {
        reason: 'bad-url',
        place: spaced.place,
        hint: 'write it as %20',
      })
    const notes: Note[] = []
    const transfers = transfersOf(options, stdin, notes)
    const omitted = notes.find(isOmission)
    if (omitted) throw new OnwireError('usage', omitted.refusal, { place: omitted.place, hint: omitted.hint })
    const spare = named(options, /^(output|remote-name)$/)[urls.length]
    if (spare)
      notes.push({
        level: 'warning',
        code: 'spare-output',
        message: 'there are more outputs than URLs',
        place: spare.place,
      })
    for (const note of notes) terminal.diagnostics.note(note)
    return { options, transfers }
  })
}

function originOf({ url }: Transfer): string {
  const { scheme, authority } = splitUrl(url)
  return `${scheme}://${authority}`
}

export type Planner = (transfer: Transfer, conditions: Conditions) => Promise<Plan>

/** Transfers share a route if they can. One with a login has its own, since curl logs in anew for each. */
export function plannerFor(engine: Engine): Planner {
  const routes = new Map<Transfer['settings'], Map<string, Route>>()
  return async (transfer, conditions) => {
    const request = conditions.added(transfer.request())
    engine.redactor.learn(fieldsOf(request))
    const [target, overrides] = [originOf(transfer), transfer.settings]
    const known = routes.get(overrides) ?? new Map<string, Route>()
    const route = known.get(target) ?? (await engine.route({ target, overrides }))
    if (!route.auth) routes.set(overrides, known.set(target, route))
    return { ...route, requests: [request] }
  }
}

function conditionsNow(transfer: Transfer, { options }: Group, { diagnostics }: Terminal): Conditions {
  return conditionsOf(options, destinationOf(transfer, options), (note) => diagnostics.note(note))
}

export async function open(
  { options }: Group,
  jar: CurlCookies,
  terminal: Terminal,
  implied: readonly Assignment[] = [],
): Promise<{ engine: Engine; cookies: Plan['cookies'] }> {
  const env = environmentFor(options, terminal.env)
  const engine = await terminal.createEngine(env, [...implied, ...environmentSettings(options, env)])
  return { engine, cookies: await jar.storeFor(options, terminal) }
}

export async function* dryRun(groups: readonly Group[], terminal: Terminal): AsyncIterable<Request> {
  const jar = new CurlCookies()
  for (const group of groups) {
    const { engine, cookies } = await open(group, jar, terminal)
    const planOf = plannerFor(engine)
    for (const transfer of group.transfers) {
      const plan = await planOf(transfer, conditionsNow(transfer, group, terminal))
      yield* await engine.dryRun({ ...plan, cookies, listener: engine.redactor.listener })
    }
  }
}

/** For a `flag` that prints a report in place of the response. The engine has the transfer's settings. */
export async function soleTransfer(
  [group, ...others]: readonly Group[],
  flag: string,
  terminal: Terminal,
): Promise<{ engine: Engine; origin: string; plan(): Promise<Plan> }> {
  const [transfer, ...more] = group?.transfers ?? []
  if (!group || !transfer || others.length + more.length > 0)
    throw usageError(`${flag} takes one URL`, 'keep one')
  const [rival] = named(group.options, /^(output|remote-name|dump-header|write-out|cookie-jar)$/)
  if (rival) throw usageError(`${flag} and --${rival.name} contradict each other`, 'use one of them')
  const { engine, cookies } = await open(group, new CurlCookies(), terminal, transfer.settings)
  const plan = async (): Promise<Plan> => ({
    ...(await plannerFor(engine)({ ...transfer, settings: [] }, conditionsNow(transfer, group, terminal))),
    cookies,
  })
  return { engine, origin: originOf(transfer), plan }
}
