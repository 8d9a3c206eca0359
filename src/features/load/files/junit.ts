// A load as JUnit: a test for each threshold, and one for whatever else failed it.
import { element } from '../../../report/formats/run/markup.ts'
import { describeResult } from '../thresholds.ts'
import type { Render } from './formats.ts'

export const render: Render = ({ json, failure }, { redactor }) => {
  const { thresholds, durationMs, measurement } = json
  const test = (name: string, children: string[]): string =>
    element('testcase', { name, classname: 'load' }, children)
  const missed = thresholds.filter(({ passed }) => !passed).length
  const cases = thresholds.map((each) => {
    const text = redactor.text(describeResult(each))
    return test(redactor.text(each.threshold), [
      each.passed
        ? element('system-out', {}, text)
        : element('failure', { message: text, type: 'check-failed' }, text),
    ])
  })
  const other = missed > 0 && failure?.code === 'check-failed' ? undefined : failure
  const said = other ? [other.message, ...other.evidence].map((line) => redactor.text(line)) : []
  cases.push(
    test(
      'the load',
      other ? [element('failure', { message: said[0], type: other.code }, said.join('\n'))] : [],
    ),
  )
  const attributes = {
    tests: cases.length,
    failures: missed + (other ? 1 : 0),
    errors: 0,
    time: (durationMs / 1000).toFixed(3),
    timestamp: new Date(measurement.startedAt).toISOString().slice(0, 19),
  }
  const suite = element('testsuite', { name: 'load', ...attributes }, cases)
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element('testsuites', { name: 'onwire', ...attributes }, [suite])}\n`
}
