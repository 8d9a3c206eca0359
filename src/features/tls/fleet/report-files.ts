// --report with --dump-tls: JUnit for CI, and Prometheus's text format for node_exporter.
import { element } from '../../../report/formats/run/markup.ts'
import { labelOf, type TargetSummary } from './summary.ts'

/** `byAddress`: each address of a name is a target of its own. */
type Render = (rows: readonly TargetSummary[], byAddress: boolean) => string

const junit: Render = (rows, byAddress) => {
  const cases = rows.map((row) => {
    const { problems, failed, address, days } = row
    const text = problems.map(({ code, text }) => `[${code}] ${text}`).join('\n')
    const children = [
      ...(failed ? [element('failure', { message: problems[0]?.text, type: problems[0]?.code }, text)] : []),
      ...(days === undefined
        ? []
        : [element('system-out', {}, `Days left: ${days}\n${failed ? '' : text}`.trim())]),
    ]
    const name = byAddress && address ? `${labelOf(row)} at ${address}` : labelOf(row)
    return element('testcase', { name, classname: 'tls' }, children)
  })
  const counts = { tests: rows.length, failures: rows.filter(({ failed }) => failed).length, errors: 0 }
  const suite = element('testsuite', { name: 'tls', ...counts }, cases)
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element('testsuites', { name: 'onwire', ...counts }, [suite])}\n`
}

const labelText = (labels: Record<string, string | undefined>): string =>
  Object.entries(labels)
    .flatMap(([name, value]) => (value ? `${name}="${value.replace(/["\\]/g, '\\$&')}"` : []))
    .join()

const prometheus: Render = (rows, byAddress) => {
  // node_exporter refuses a file with a series twice, and two lines may differ only in their files.
  const seen = new Map<string, number>()
  const series = rows.map((row) => {
    const labels = labelText({
      target: row.target,
      sni: row.sni,
      address: byAddress ? row.address : undefined,
    })
    const copy = (seen.get(labels) ?? 0) + 1
    seen.set(labels, copy)
    return { ...row, labels: copy > 1 ? `${labels},copy="${copy}"` : labels }
  })
  const gauge = (name: string, help: string, samples: string[]): string =>
    [`# HELP ${name} ${help}`, `# TYPE ${name} gauge`, ...samples.map((sample) => name + sample), ''].join(
      '\n',
    )
  return [
    gauge(
      'onwire_tls_success',
      'Whether the target passed.',
      series.map(({ labels, failed }) => `{${labels}} ${Number(!failed)}`),
    ),
    gauge(
      'onwire_tls_expiry_timestamp_seconds',
      'When the first of its certificates expires.',
      series.flatMap(({ labels, expiry }) => (expiry ? `{${labels}} ${Date.parse(expiry) / 1000}` : [])),
    ),
    gauge(
      'onwire_tls_finding',
      'An error or a warning about the target.',
      series.flatMap(({ labels, problems }) => [
        ...new Set(problems.map(({ code, severity }) => `{${labels},${labelText({ code, severity })}} 1`)),
      ]),
    ),
    gauge('onwire_tls_report_timestamp_seconds', 'When this file was written.', [
      ` ${Math.floor(Date.now() / 1000)}`,
    ]),
  ].join('')
}

export const tlsReportFormats: Readonly<Record<string, Render>> = { junit, prometheus }
