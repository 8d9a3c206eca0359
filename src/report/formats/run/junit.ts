import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { FileResult, RequestResult, RunResult } from '../../../collection/runner/result.ts'
import { totalsOf } from '../../../collection/verdict.ts'
import {
  errorFinding,
  excerptTexts,
  type Finding,
  findingsOf,
  findingText,
  isFatal,
  listedFiles,
  logLines,
  safeLine,
} from '../../findings.ts'
import { type Attributes, element } from './markup.ts'

const seconds = (ms: number): string => (ms / 1000).toFixed(3)

function counts(files: readonly FileResult[]): Attributes {
  const { requests, failed, errors, skipped, unusableFiles } = totalsOf(files)
  return { tests: requests + unusableFiles, failures: failed, errors: errors + unusableFiles, skipped }
}

/** One element for them all: most readers show only a test's first. */
function problem(name: 'failure' | 'error', findings: Finding[], more: string[] = []): string {
  const attributes = { message: findings[0]?.title, type: findings[0]?.code ?? 'check-failed' }
  return element(name, attributes, [...findings.map(findingText), ...more].join('\n\n'))
}

function testcase(result: RequestResult, classname: string, redactor: Redactor): string {
  const { outcome, place, skipReason } = result
  const findings = findingsOf(result, redactor)
  const remarks = [
    ...logLines(result, redactor),
    ...findings.filter((each) => !isFatal(each)).map(findingText),
  ]
  const children: string[] = []
  if (outcome === 'skipped')
    children.push(element('skipped', { message: skipReason && safeLine(skipReason, redactor) }))
  else if (outcome !== 'passed')
    children.push(
      problem(
        outcome === 'error' ? 'error' : 'failure',
        findings.filter(isFatal),
        excerptTexts(result, redactor),
      ),
    )
  if (remarks.length > 0) children.push(element('system-out', {}, remarks.join('\n')))
  const name = safeLine(result.name, redactor)
  const file = safeLine(place.file, redactor)
  return element(
    'testcase',
    { name, classname, file, line: place.line, time: seconds(result.durationMs) },
    children,
  )
}

function testsuite(file: FileResult, redactor: Redactor): string {
  const name = safeLine(file.file, redactor)
  const cases = file.results.map((result) => testcase(result, name, redactor))
  if (file.error) {
    const error = problem('error', [errorFinding(file.error, redactor)])
    cases.push(element('testcase', { name, classname: name, file: name, time: seconds(0) }, [error]))
  }
  return element('testsuite', { name, ...counts([file]), time: seconds(file.durationMs) }, cases)
}

export function render(run: RunResult, redactor: Redactor): string {
  const timestamp = new Date(run.startedAt).toISOString().slice(0, 19)
  const files = listedFiles(run)
  const attributes = { name: 'onwire', ...counts(files), time: seconds(run.durationMs), timestamp }
  const suites = files.map((file) => testsuite(file, redactor))
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element('testsuites', attributes, suites)}\n`
}
