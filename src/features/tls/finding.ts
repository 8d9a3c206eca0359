export type Severity = 'error' | 'warning' | 'info'

/** Worst first. error: clients fail. warning: some fail, or it is unsafe. info: it works, but could be better. */
export const severities: readonly Severity[] = ['error', 'warning', 'info']

export interface Finding {
  code: string
  severity: Severity
  message: string
  fix: string
}

export function finding(severity: Severity, code: string, message: string, fix: string): Finding {
  return { code, severity, message, fix }
}

export const isAtLeast = (least: Severity, { severity }: Finding): boolean =>
  severities.indexOf(severity) <= severities.indexOf(least)

export function worstFirst(findings: readonly Finding[]): Finding[] {
  return severities.flatMap((severity) => findings.filter((each) => each.severity === severity))
}
