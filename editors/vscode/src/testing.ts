// Requests with checks in the Testing view: by file, then by data row. Tags filter them.
import {
  type CancellationToken,
  Disposable,
  Location,
  Range,
  type TestController,
  type TestItem,
  TestMessage,
  type TestRun,
  TestRunProfileKind,
  type TestRunRequest,
  TestTag,
  tests,
  Uri,
  workspace,
} from 'vscode'
import { ExecuteCommandRequest, type LanguageClient } from 'vscode-languageclient/node'
import {
  type CommandResult,
  commandNames,
  type Failure,
  type Outcome,
  type Target,
} from '../../../src/lsp/protocol.ts'
import type { Catalog, ListedFile } from './catalog.ts'
import type { ResponsePanel } from './panel.ts'

/** Of the items that are one run of one request. */
const targets = new WeakMap<TestItem, { uri: string; line: number; row?: number }>()

function itemOf({ uri, requests }: ListedFile, controller: TestController): TestItem {
  const file = controller.createTestItem(uri.toString(), workspace.asRelativePath(uri), uri)
  for (const { name, line, tags, rows } of requests.filter(({ hasChecks }) => hasChecks)) {
    const create = (id: string, label: string, row?: number): TestItem => {
      const item = controller.createTestItem(id, label, uri)
      Object.assign(item, { range: new Range(line, 0, line, 0), tags: tags.map((tag) => new TestTag(tag)) })
      if (row || rows.length === 0) targets.set(item, { uri: file.id, line, row })
      return item
    }
    const request = create(file.children.get(name) ? `${name}:${line}` : name, name)
    request.description = tags.join(', ')
    for (const [index, label] of rows.entries()) {
      const row = create(String(index + 1), label || `row ${index + 1}`, index + 1)
      request.children.add(Object.assign(row, { sortText: String(index).padStart(7, '0') }))
    }
    file.children.add(request)
  }
  return file
}

function leavesOf(item: TestItem, excluded: readonly TestItem[]): TestItem[] {
  if (excluded.includes(item)) return []
  return targets.has(item) ? [item] : [...item.children].flatMap(([, child]) => leavesOf(child, excluded))
}

function messageOf({ text, expected, actual, uri, line = 0 }: Failure): TestMessage {
  const message = new TestMessage(text)
  if (expected && actual) Object.assign(message, { expectedOutput: expected, actualOutput: actual })
  if (uri) message.location = new Location(Uri.parse(uri), new Range(line, 0, line, 0))
  return message
}

function isOf(item: TestItem, outcome: Outcome): boolean {
  const { uri, line, row } = targets.get(item) ?? {}
  // A request that fails before its rows are read has one outcome for them all.
  const isOwnRow = !outcome.row || !row || outcome.row === row
  return Uri.parse(outcome.uri).toString() === uri && outcome.line === line && isOwnRow
}

/** Gives whether the item now shows a failure. */
function report(item: TestItem, { outcomes, error, cancelled }: CommandResult, run: TestRun): boolean {
  const own = outcomes.filter((outcome) => isOf(item, outcome))
  if (own.length === 0 && cancelled) {
    run.skipped(item)
    return false
  }
  const has = (outcome: Outcome['outcome']): boolean => own.some((each) => each.outcome === outcome)
  const messages = own.flatMap(({ failures }) => failures.map(messageOf))
  const duration = own.reduce((sum, { durationMs }) => sum + durationMs, 0)
  if (own.length === 0) run.errored(item, new TestMessage(error ?? 'the request did not run'))
  else if (has('error')) run.errored(item, messages, duration)
  else if (has('failed')) run.failed(item, messages, duration)
  else if (has('passed')) run.passed(item, duration)
  else run.skipped(item)
  return own.length === 0 || has('error') || has('failed')
}

/** What went wrong outside the tests, such as a login or a row that is not listed yet, shows on `roots`. */
function reportAll(roots: TestItem[], leaves: TestItem[], result: CommandResult, run: TestRun): void {
  const shown = leaves.filter((item) => report(item, result, run))
  const others = result.outcomes.filter((outcome) => !leaves.some((item) => isOf(item, outcome)))
  const messages = others.flatMap(({ name, failures }) =>
    failures.map((failure) => messageOf({ ...failure, text: `${name}: ${failure.text}` })),
  )
  if (result.passed || ((shown.length > 0 || result.cancelled) && messages.length === 0)) return
  for (const root of roots)
    run.failed(root, messages.length > 0 ? messages : new TestMessage(result.error ?? 'the run did not pass'))
}

export function showTests(catalog: Catalog, client: LanguageClient, panel: ResponsePanel): Disposable {
  const controller = tests.createTestController('onwire', 'onwire')

  async function runTests(request: TestRunRequest, token: CancellationToken): Promise<void> {
    const run = controller.createTestRun(request)
    const leavesIn = (items: readonly TestItem[]): TestItem[] => [
      ...new Set(items.flatMap((item) => leavesOf(item, request.exclude ?? []))),
    ]
    const execute = async (
      command: string,
      target: Target,
      roots: TestItem[],
      leaves: TestItem[],
    ): Promise<void> => {
      if (leaves.length === 0 || token.isCancellationRequested) return
      for (const item of leaves) run.started(item)
      const result: CommandResult = await client
        .sendRequest(ExecuteCommandRequest.type, { command, arguments: [target] }, token)
        .catch(({ message }: Error) => ({ text: message, error: message, passed: false, outcomes: [] }))
      run.appendOutput(`${result.text}\n`.replaceAll('\n', '\r\n'))
      reportAll(roots, leaves, result, run)
    }
    const chosen = request.include ?? [...controller.items].map(([, item]) => item)
    const all = new Set(leavesIn(chosen))
    for (const item of all) run.enqueued(item)
    for (const uri of new Set(chosen.map((item) => String(item.uri)))) {
      const roots = chosen.filter((item) => String(item.uri) === uri)
      const leaves = leavesIn(roots)
      // A row that was picked alone, or whose neighbour was left out, is sent alone.
      const rows = leaves.filter(
        (item) =>
          targets.get(item)?.row &&
          (roots.includes(item) || leavesOf(item.parent ?? item, []).some((row) => !all.has(row))),
      )
      const whole = leaves.filter((item) => !rows.includes(item))
      const linesOf = (items: TestItem[]): number[] => items.map((item) => targets.get(item)?.line ?? 0)
      const file = roots.find(({ parent }) => !parent)
      // A file runs with its requests that have no checks: they set up and clean up.
      const leftOut = file ? linesOf(leavesOf(file, []).filter((item) => !whole.includes(item))) : []
      const listed = catalog.files.get(uri)?.requests.map(({ line }) => line)
      const lines = !file
        ? linesOf(whole)
        : leftOut.length > 0
          ? listed?.filter((line) => !leftOut.includes(line))
          : undefined
      await execute(
        commandNames.runFile,
        { uri, lines },
        roots.filter((item) => !rows.includes(item)),
        whole,
      )
      for (const row of rows) await execute(commandNames.send, { ...targets.get(row) }, [row], [row])
    }
    run.end()
  }

  controller.createRunProfile(
    'Send',
    TestRunProfileKind.Run,
    (request, token) => panel.withoutOpening(() => runTests(request, token)),
    true,
  )
  controller.refreshHandler = () => catalog.load()
  const listener = catalog.onDidChange((uri) => {
    const file = catalog.files.get(uri.toString())
    if (file?.requests.some(({ hasChecks }) => hasChecks)) controller.items.add(itemOf(file, controller))
    else controller.items.delete(uri.toString())
  })
  return Disposable.from(controller, listener)
}
