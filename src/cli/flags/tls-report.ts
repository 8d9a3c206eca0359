import type { Flag } from './definition.ts'

const needs = ['dump-tls']
/** These mean nothing else, so each turns the report on. */
const ofReport = { needs, implies: 'dump-tls' }

export const tlsReportFlags: readonly Flag[] = [
  { name: 'pem', help: 'print the chain as PEM in place of the report', ...ofReport },
  { name: 'min-days', value: 'N', help: 'exit 1 if a certificate expires in fewer days', ...ofReport },
  {
    name: 'fail-on',
    value: 'SEVERITY',
    choices: ['warning', 'error'],
    help: 'exit 1 on a TLS finding of this severity or worse',
    ...ofReport,
  },
  {
    name: 'scan',
    help: 'list the TLS versions, ciphers, groups and protocols that the server accepts; --concurrency and --rate pace it',
    ...ofReport,
    conflicts: ['pem'],
  },
  {
    name: 'starttls',
    value: 'PROTOCOL',
    choices: ['smtp', 'imap', 'pop3', 'ftp', 'ldap', 'xmpp', 'postgres', 'mysql'],
    help: 'ask for TLS in this protocol first',
    ...ofReport,
    needs: [...needs, 'duplex'],
    conflicts: ['http3'],
  },
  {
    name: 'fetch-issuers',
    help: 'download missing intermediates from the URLs in the certificates',
    ...ofReport,
  },
  {
    name: 'check-revocation',
    help: "ask the issuer's OCSP responder or CRL about the certificate",
    ...ofReport,
  },
  {
    name: 'targets',
    value: 'FILE',
    help: 'report on every host in this list or CSV file; - for stdin',
    ...ofReport,
    conflicts: ['pem', 'file', 'unix-socket'],
  },
  {
    name: 'all-addresses',
    help: 'send to every address of the name, or report on each with --dump-tls',
    conflicts: ['pem', 'unix-socket'],
  },
  {
    name: 'namespace',
    value: 'NAME',
    help: 'with --kube, report on the TLS secrets in it',
    needs,
    conflicts: ['all-namespaces', 'targets'],
  },
  {
    name: 'all-namespaces',
    help: "with --kube, report on the cluster's TLS secrets",
    needs,
    conflicts: ['targets'],
  },
  {
    name: 'report',
    value: 'FORMAT=FILE',
    repeatable: true,
    help: 'write junit, prometheus for TLS, or html for a load; - is stdout',
    needs: [...needs, 'repeat', 'duration', 'interval'],
  },
]
