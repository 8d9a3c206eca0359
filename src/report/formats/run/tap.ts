// TAP version 14: a point for each request, with findings as a YAML block.

import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { RequestResult, RunResult } from '../../../collection/runner/result.ts'
import { wentWrong } from '../../../collection/verdict.ts'
import { roundedMs, statusOf } from '../../figures.ts'
import {
  errorFinding,
  excerptDetails,
  type Finding,
  findingsOf,
  listedFiles,
  safeLine,
  safeValue,
} from '../../findings.ts'
import { wellFormed } from './markup.ts'

/** Some parsers take U+2028 and U+2029 for line ends. */
const oneLine = (text: string): string =>
  wellFormed(text).replace(/[\u2028\u2029]/g, (character) => `\\u${character.charCodeAt(0).toString(16)}`)

/** `#` would start a directive, and a final `{` a buffered subtest. */
const description = (text: string): string =>
  oneLine(text)
    .replace(/\{(?=\s*$)/, '\\x7b')
    .replace(/[\\#]/g, '\\$&')

/** JSON is YAML, and keeps each value on a line of its own. */
const yaml = (value: unknown): string => oneLine(JSON.stringify(value))

function block(facts: Record<string, unknown>, findings: Finding[]): string {
  const pairs = (values: object): string[] =>
    Object.entries(values).flatMap(([key, value]) =>
      value === undefined || (Array.isArray(value) && value.length === 0) ? [] : [`${key}: ${yaml(value)}`],
    )
  const items = findings.map((finding) => `  - ${pairs(finding).join('\n      ')}`)
  const lines = ['---', ...pairs(facts), ...(items.length > 0 ? ['findings:', ...items] : []), '...']
  return lines.map((line) => `  ${line}\n`).join('')
}

function point(number: number, file: string, result: RequestResult, redactor: Redactor): string {
  const name = description(`${file}: ${safeLine(result.name, redactor)}`)
  const reason = description(safeLine(result.skipReason ?? '', redactor))
  const directive = result.outcome === 'skipped' ? ` # SKIP ${reason}`.trimEnd() : ''
  const line = `${wentWrong(result) ? 'not ok' : 'ok'} ${number} - ${name}${directive}\n`
  const findings = findingsOf(result, redactor)
  const logs = result.logs.map((log) => safeValue(log, redactor))
  if (findings.length + logs.length === 0) return line
  const facts = {
    message: findings[0]?.title,
    status: statusOf(result),
    durationMs: roundedMs(result.durationMs),
    ...Object.fromEntries(
      excerptDetails(result, redactor).map(([lead, text]) => [lead.replace(/: *$/, ''), text]),
    ),
    logs,
  }
  return line + block(facts, findings)
}

export function render(run: RunResult, redactor: Redactor): string {
  const points: string[] = []
  for (const { file, error, results } of listedFiles(run)) {
    const name = safeLine(file, redactor)
    for (const result of results) points.push(point(points.length + 1, name, result, redactor))
    if (!error) continue
    const finding = errorFinding(error, redactor)
    points.push(
      `not ok ${points.length + 1} - ${description(name)}\n${block({ message: finding.title }, [finding])}`,
    )
  }
  return `TAP version 14\n1..${points.length}\n${points.join('')}`
}
