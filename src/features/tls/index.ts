export { type Finding, severities } from './finding.ts'
export { tlsReportFormats } from './fleet/report-files.ts'
export { byExpiry, FleetFailures, summaryOf } from './fleet/summary.ts'
export { tlsTable } from './fleet/table-view.ts'
