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
      if (row || rows === 0) targets.set(item, { uri: file.id, line, row })
      return item
    }
    const request = create(file.children.get(name) ? `${name}:${line}` : name, name)
    request.description = tags.join(', ')
    for (let row = 1; row <= rows; row++) request.children.add(create(String(row), `row ${row}`, row))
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

function report(item: TestItem, { outcomes, error }: CommandResult, run: TestRun): void {
  const { uri, line, row } = targets.get(item) ?? {}
  // A request that fails before its rows are read has one outcome for them all.
  const isOwn = (each: Outcome): boolean =>
    Uri.parse(each.uri).toString() === uri && each.line === line && (!each.row || !row || each.row === row)
  const own = outcomes.filter(isOwn)
  const has = (outcome: Outcome['outcome']): boolean => own.some((each) => each.outcome === outcome)
  const messages = own.flatMap(({ failures }) => failures.map(messageOf))
  const duration = own.reduce((sum, { durationMs }) => sum + durationMs, 0)
  if (own.length === 0) run.errored(item, new TestMessage(error ?? 'the request did not run'))
  else if (has('error')) run.errored(item, messages, duration)
  else if (has('failed')) run.failed(item, messages, duration)
  else if (has('passed')) run.passed(item, duration)
  else run.skipped(item)
}

export function showTests(catalog: Catalog, client: LanguageClient, panel: ResponsePanel): Disposable {
  const controller = tests.createTestController('onwire', 'onwire')

  async function execute(
    command: string,
    target: Target,
    items: TestItem[],
    run: TestRun,
    token: CancellationToken,
  ): Promise<void> {
    if (items.length === 0 || token.isCancellationRequested) return
    for (const item of items) run.started(item)
    const result: CommandResult = await client
      .sendRequest(ExecuteCommandRequest.type, { command, arguments: [target] }, token)
      .catch((error: Error) => ({ text: error.message, error: error.message, outcomes: [] }))
    run.appendOutput(`${result.text}\n`.replaceAll('\n', '\r\n'))
    for (const item of items) report(item, result, run)
  }

  async function runTests(request: TestRunRequest, token: CancellationToken): Promise<void> {
    const run = controller.createTestRun(request)
    const roots = request.include ?? [...controller.items].map(([, item]) => item)
    const leaves = new Set(roots.flatMap((item) => leavesOf(item, request.exclude ?? [])))
    for (const item of leaves) run.enqueued(item)
    const isWhole = (item: TestItem): boolean =>
      !targets.get(item)?.row || [...(item.parent?.children ?? [])].every(([, row]) => leaves.has(row))
    for (const uri of new Set([...leaves].map((item) => targets.get(item)?.uri))) {
      const items = [...leaves].filter((item) => targets.get(item)?.uri === uri)
      const whole = items.filter(isWhole)
      const lines = whole.map((item) => targets.get(item)?.line ?? 0)
      await execute(commandNames.runFile, { uri, lines }, whole, run, token)
      for (const item of items.filter((each) => !isWhole(each)))
        await execute(commandNames.send, { ...targets.get(item) }, [item], run, token)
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
