import type { Flag } from './definition.ts'

const needs = ['dump-tls']

export const tlsReportFlags: readonly Flag[] = [
  { name: 'pem', help: 'print the chain as PEM in place of the report', needs },
  { name: 'min-days', value: 'N', help: 'exit 1 if a certificate expires in fewer days', needs },
  {
    name: 'fail-on',
    value: 'SEVERITY',
    choices: ['warning', 'error'],
    help: 'exit 1 on a TLS finding of this severity or worse',
    needs,
  },
  {
    name: 'scan',
    help: 'list the TLS versions, ciphers, groups and protocols that the server accepts',
    needs,
    conflicts: ['pem'],
  },
  {
    name: 'starttls',
    value: 'PROTOCOL',
    choices: ['smtp', 'imap', 'pop3', 'ftp', 'ldap', 'xmpp', 'postgres', 'mysql'],
    help: 'ask for TLS in this protocol first',
    needs,
    conflicts: ['http3'],
  },
  { name: 'fetch-issuers', help: 'download missing intermediates from the URLs in the certificates', needs },
  { name: 'check-revocation', help: "ask the issuer's OCSP responder or CRL about the certificate", needs },
  {
    name: 'targets',
    value: 'FILE',
    help: 'report on every host in this list or CSV file; - for stdin',
    needs,
    conflicts: ['pem', 'file', 'unix-socket'],
  },
  {
    name: 'all-addresses',
    help: 'report on every address of the name',
    needs,
    conflicts: ['pem', 'unix-socket'],
  },
]
