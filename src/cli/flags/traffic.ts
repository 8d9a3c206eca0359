// The flags of `listen` and `capture`.
import type { CommandDefinition, Flag, FlagGroup } from './definition.ts'
import { generalFlags } from './output.ts'
import { configFlags, proxyFlags, settingFlag } from './settings.ts'

const delayFlag: Flag = { name: 'delay', value: 'TIME', help: 'hold each answer this long' }

const transcriptFlags: FlagGroup = {
  title: 'Transcript',
  flags: [
    { name: 'one-line', help: 'show each exchange on one line', conflicts: ['json'] },
    { name: 'json', help: 'write JSON Lines' },
    {
      name: 'filter',
      value: 'CHECK',
      repeatable: true,
      help: "show and save only the exchanges that pass, as in @expect: 'status >= 400'",
    },
    { name: 'har', value: 'FILE', help: 'save the exchanges as HAR 1.2, when onwire stops' },
    { name: 'hexdump', help: 'show the bytes in both directions, with times and offsets' },
    { name: 'dump-frames', help: 'show every HTTP/2 and WebSocket frame' },
    settingFlag('timing'),
    settingFlag('proto', 'show gRPC messages by name, with this .proto file'),
    settingFlag('import-path'),
    settingFlag('protoset'),
  ],
}

/** Any of these makes the echoing listener write a transcript in place of the requests' bytes. */
export const transcriptFlagNames: readonly string[] = transcriptFlags.flags.map(({ name }) => name)

const settingFlags = (...names: string[]): Flag[] => names.map((name) => settingFlag(name))

const forForwarding: Flag[] = [
  { name: 'rewrite-host', help: "put the server's name in each Host or :authority" },
  ...settingFlags('ca-cert', 'no-verify', 'sni', 'resolve', 'connect-timeout'),
  ...configFlags.flags,
]

export const listenCommand: CommandDefinition = {
  name: 'listen',
  summary: 'Show and save the exact bytes that clients send, and answer them or relay them to a server.',
  operands: [],
  groups: [
    {
      title: 'Listening',
      flags: [
        {
          name: 'port',
          short: 'p',
          value: 'PORT',
          default: '8080',
          help: 'the port on 127.0.0.1; 0 for any free one',
        },
        { name: 'unix-socket', value: 'PATH', help: 'listen on a Unix socket', conflicts: ['port'] },
        { name: 'cert', value: 'FILE', help: 'serve TLS with this PEM certificate' },
        { name: 'key', value: 'FILE', help: 'its key, if that is in another file', needs: ['cert'] },
        { name: 'save', value: 'DIR', help: 'store each request as a file that --raw replays' },
        {
          name: 'respond',
          value: 'FILE',
          help: 'answer with these bytes, or from a HAR file, and not with an echo',
          conflicts: ['forward'],
        },
        delayFlag,
      ],
    },
    {
      title: 'Forwarding',
      flags: [
        {
          name: 'forward',
          value: 'TARGET',
          help: 'relay each client to this server (a URL, host:port or unix:PATH) and show both directions',
        },
        ...forForwarding.map((flag) => ({ ...flag, needs: ['forward'] })),
      ],
    },
    transcriptFlags,
    generalFlags,
  ],
  examples: [
    { command: 'onwire listen --port 8080 --save captured', purpose: 'Find out what an SDK really sends' },
    {
      command: 'onwire listen --forward https://localhost:8443',
      purpose: 'Watch a client talk to its server',
    },
    {
      command: 'onwire listen --respond 503.txt --delay 2s',
      purpose: 'See how a client takes a slow failure',
    },
  ],
}

export const captureCommand: CommandDefinition = {
  name: 'capture',
  summary: "Show any program's HTTP and HTTPS traffic, as an HTTP and SOCKS5 proxy.",
  operands: [
    { syntax: '[command...]', help: 'after --, the program to run; without it, clients are awaited' },
  ],
  takesCommand: true,
  groups: [
    {
      title: 'Capturing',
      flags: [
        {
          name: 'port',
          short: 'p',
          value: 'PORT',
          help: "the proxy's port: 8080, or with a command any free one",
        },
        {
          name: 'bind',
          value: 'ADDRESS',
          help: 'listen here and not on loopback, with a password that is printed',
        },
        {
          name: 'ca-dir',
          value: 'DIR',
          help: 'keep the CA here, so that a browser or a phone can go on trusting it',
        },
        { name: 'only', value: 'HOST', repeatable: true, help: 'open only this host and its subdomains' },
        {
          name: 'skip',
          value: 'HOST',
          repeatable: true,
          help: 'tunnel this host and its subdomains unopened',
        },
        { name: 'save', value: 'DIR', help: 'store each request as a file that -f replays' },
        {
          name: 'workbench',
          help: 'list the exchanges on a full screen, to read, resend, save and compare',
          conflicts: ['one-line', 'json', 'hexdump', 'dump-frames', 'timing'],
        },
        delayFlag,
      ],
    },
    transcriptFlags,
    {
      title: 'The connection to each server',
      flags: settingFlags(
        'ca-cert',
        'no-verify',
        'cert',
        'key',
        'pass',
        'resolve',
        'connect-to',
        'connect-timeout',
      ),
    },
    { ...proxyFlags, flags: proxyFlags.flags.filter(({ name }) => name !== 'proxy-forward') },
    configFlags,
    generalFlags,
  ],
  examples: [
    { command: 'onwire capture -- python app.py', purpose: 'See what a program sends and gets' },
    {
      command: 'onwire capture --save captured --har out.har -- npm test',
      purpose: 'Keep it, to replay or share',
    },
    { command: 'onwire capture --port 8080 --ca-dir ~/.onwire-ca', purpose: 'Be the proxy of a browser' },
  ],
}
