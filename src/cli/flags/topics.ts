// The pages of `onwire help`. Each fits two screens of 80 by 24.
import { historyFlags, probingFlags, runFlags, variableFlags } from './collection.ts'
import type { FlagGroup } from './definition.ts'
import { repeatFlags } from './measuring.ts'
import { generalFlags, inspectionFlags, outputFlags } from './output.ts'
import { buildFlags, curlFlags, editFlags, sourceFlags } from './request.ts'
import { minimizeFlags } from './search.ts'
import {
  addressFlags,
  configFlags,
  credentialFlags,
  platformFlags,
  protocolFlags,
  proxyFlags,
  retryFlags,
  tlsFlags,
  wireFlags,
} from './settings.ts'
import { tokenFlags } from './token.ts'
import { websocketFlags } from './websocket.ts'

export interface Topic {
  summary: string
  groups: readonly FlagGroup[]
  example: string
  /** In docs/reference/. */
  page: string
}

function inspection(title: string, ofTls: boolean): FlagGroup {
  const flags = inspectionFlags.flags.filter(
    ({ name, needs = [] }) => [name, ...needs].includes('dump-tls') === ofTls,
  )
  return { title, flags }
}

export const topics: Record<string, Topic> = {
  request: {
    summary: 'Send a request file, and edit it on the way.',
    groups: [sourceFlags, editFlags],
    example: 'onwire :8080 -f request.http --fix-length',
    page: 'request-files',
  },
  url: {
    summary: "Build a request from a URL, with curl's flags or HTTPie's items.",
    groups: [buildFlags, curlFlags],
    example: 'onwire :3000/notes title=hi stars:=3 page==2 X-Trace:on',
    page: 'request-files',
  },
  output: {
    summary: 'Print or save the response.',
    groups: [outputFlags],
    example: 'onwire example.com --fail -o page.html',
    page: 'output',
  },
  inspect: {
    summary: 'See the bytes, the frames and the time, and find what matters.',
    groups: [inspection('Inspection', false), minimizeFlags],
    example: 'onwire example.com --print-request --timing',
    page: 'inspection',
  },
  connection: {
    summary: 'Choose the address, and set timeouts, redirects and retries.',
    groups: [addressFlags, retryFlags],
    example: 'onwire example.com --resolve example.com:443:127.0.0.1 -L',
    page: 'sending',
  },
  wire: {
    summary: 'Cut and slow the writes, hold a connection, choose its source.',
    groups: [wireFlags],
    example: 'onwire :8080 -f request.http --split 1 --write-delay 100ms',
    page: 'wire',
  },
  protocols: {
    summary: 'Use HTTP/2, HTTP/3 or a WebSocket.',
    groups: [protocolFlags, websocketFlags],
    example: 'onwire example.com --http2 --dump-frames',
    page: 'protocols',
  },
  tls: {
    summary: "Choose what to trust and offer, and report on a server's TLS.",
    groups: [tlsFlags, inspection('The report', true)],
    example: 'onwire example.com --dump-tls --min-days 30',
    page: 'tls',
  },
  auth: {
    summary: 'Log in with a password, a token, a certificate or cookies.',
    groups: [credentialFlags],
    example: 'onwire example.com/me --bearer @token.txt',
    page: 'auth',
  },
  oauth2: {
    summary: 'Get and renew a token from an OAuth 2 provider.',
    groups: [tokenFlags],
    example: 'onwire example.com --oauth2-issuer URL --oauth2-client-id ID',
    page: 'oauth2',
  },
  proxy: {
    summary: 'Go through an HTTP or SOCKS proxy.',
    groups: [proxyFlags],
    example: 'onwire example.com -x socks5h://localhost:1080',
    page: 'proxies',
  },
  platforms: {
    summary: 'Ask Docker or Kubernetes.',
    groups: [platformFlags],
    example: 'onwire --docker /containers/json',
    page: 'docker',
  },
  load: {
    summary: 'Repeat a request, or put a server under load.',
    groups: [repeatFlags],
    example: 'onwire :8080/health --duration 10s --concurrency 20',
    page: 'load',
  },
  collections: {
    summary: 'Run .http files as tests, with `onwire run`.',
    groups: [runFlags],
    example: 'onwire run tests/ --tag smoke --report junit=junit.xml',
    page: 'collections',
  },
  review: {
    summary: 'Compare runs, probe an API and suggest checks, with `onwire run`.',
    groups: [historyFlags, probingFlags],
    example: 'onwire run api.http --history --diff',
    page: 'history',
  },
  variables: {
    summary: 'Give `onwire run` an environment and values.',
    groups: [variableFlags],
    example: 'onwire run api.http -e staging --var id=7',
    page: 'variables',
  },
  config: {
    summary: 'Keep settings in a file, and choose how much onwire says.',
    groups: [configFlags, generalFlags],
    example: 'onwire example.com --no-config -v',
    page: 'config',
  },
}
