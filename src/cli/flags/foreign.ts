// What to say to someone whose fingers know another tool, when their line has been refused.

import type { OnwireError } from '../../core/errors.ts'
import { curlOptions } from '../../features/curl/command/options.ts'
import { curlHint } from '../../features/curl/index.ts'
import { UnknownOption } from './arguments.ts'
import { commands } from './commands.ts'
import { ownFlags } from './curl.ts'
import { type CommandDefinition, flagsOf, invocationOf } from './definition.ts'
import { runCommand } from './run.ts'
import { sendCommand } from './send.ts'

/** By tool, each flag with its other spellings, and what to do here. */
export const foreignFlags: Record<string, Record<string, string>> = {
  HTTPie: {
    '--auth -a': 'pass --user USER:PASS',
    '--auth-type': 'pass --digest beside --user, or --bearer TOKEN',
    '--session': 'pass --cookie-jar FILE; logins and headers go in the config',
    '--session-read-only': 'pass --cookie FILE',
    '--offline': 'pass --dry-run',
    '--print -p': 'pass --head, --body or --print-request',
    '--headers': 'pass --head',
    '--meta': 'pass --timing',
    '--download': 'pass --output FILE',
    '--check-status': 'pass --fail',
    '--verify': 'pass --no-verify, or --ca-cert FILE',
    '--ssl': 'pass --tls-min VERSION and --tls-max VERSION',
    '--cert-key': 'pass --key FILE',
    '--cert-key-pass': 'pass --pass PHRASE',
    '--multipart': 'pass --form NAME=TEXT for each field',
    '--chunked': "pass --header 'Transfer-Encoding: chunked'",
    '--default-scheme': 'pass --tls or --no-tls',
    '--pretty --style':
      'leave it out: only a terminal gets a formatted body, and --no-color turns colour off',
    '--stream': 'leave it out: the body is printed as it comes',
    '--ignore-stdin': 'leave it out: a URL with a scheme or a path never reads stdin',
    '--ignore-netrc': 'leave it out: only --netrc reads that file',
  },
  wget: {
    '--output-document -O': 'pass --output FILE',
    '--no-check-certificate': 'pass --no-verify',
    '--post-data --body-data': 'pass --data-raw TEXT',
    '--post-file': 'pass --data-binary @FILE',
    '--http-user --http-password --password': 'pass --user USER:PASS',
    '--tries': 'pass --retry N',
    '--waitretry': 'pass --retry-delay TIME',
    '--read-timeout': 'pass --timeout TIME',
    '--max-redirect': 'pass --follow --max-redirects N',
    '--spider': 'pass --head-request',
    '--server-response': 'leave it out: the head is printed unless you pass --body',
    '--load-cookies --save-cookies': 'pass --cookie-jar FILE',
    '--ca-certificate': 'pass --ca-cert FILE',
    '--certificate --private-key': 'pass --cert FILE and --key FILE',
  },
  newman: {
    '--env-var --global-var': 'pass --var NAME=VALUE',
    '--globals': 'pass --env-file FILE',
    '--folder': 'pass --tag FOLDER, with _ for each space',
    '--iteration-count': 'pass --repeat N',
    '--reporters -r': 'pass --report FORMAT=FILE',
    '--reporter-junit-export': 'pass --report junit=FILE',
    '--reporter-json-export': 'pass --report json=FILE',
    '--reporter-html-export --reporter-htmlextra-export': 'pass --report html=FILE',
    '--export-environment --export-globals': 'pass --state FILE',
    '--export-cookie-jar': 'pass --cookie-jar FILE',
    '--timeout-request': 'pass --max-time TIME, such as 500ms',
    '--ignore-redirects': 'pass --no-follow',
    '--ssl-client-cert --ssl-client-key': 'pass --cert FILE and --key FILE',
    '--ssl-client-passphrase': 'pass --pass PHRASE',
    '--ssl-extra-ca-certs': 'pass --ca-cert FILE',
  },
  Hurl: {
    '--variable --secret': 'pass --var NAME=VALUE',
    '--variables-file': 'pass --env-file FILE',
    '--test --continue-on-error': 'leave it out: every request is run and checked, unless you pass --bail',
    '--parallel': 'pass --jobs N',
    '--report-junit': 'pass --report junit=FILE',
    '--report-tap': 'pass --report tap=FILE',
    '--report-json': 'pass --report json=FILE',
    '--report-html': 'pass --report html=FILE',
    '--retry-interval': 'pass --retry-delay TIME, such as 500ms',
    '--very-verbose': 'pass --verbose --print-request',
  },
}

/** It names another command, if only that one has our flags. */
export function foreignHint(option: string, command: CommandDefinition): string | undefined {
  for (const [tool, rows] of Object.entries(foreignFlags)) {
    const [, remedy] = Object.entries(rows).find(([spellings]) => spellings.split(' ').includes(option)) ?? []
    if (!remedy) continue
    const named = remedy.match(/(?<=--)[\w-]+/g) ?? []
    const owner = [command, runCommand, sendCommand].find((each) =>
      named.every((name) => flagsOf(each).some((flag) => flag.name === name)),
    )
    if (owner)
      return `${option} is ${tool}'s; ${owner === command ? 'here' : `with \`${invocationOf(owner)}\``}, ${remedy}`
  }
  return undefined
}

/** Gives a usage error a better hint, if the line was written for another tool. */
export function hintAtOtherTool(error: OnwireError, argv: readonly string[]): void {
  const command = commands.find(({ name }) => name === argv[0]) ?? sendCommand
  const option = error instanceof UnknownOption ? error.option : ''
  const foreign = foreignHint(option, command)
  // curl takes any unambiguous start of a name, such as --session for --sessionid.
  const mayBeCurls = command === sendCommand && (!foreign || curlOptions.has(option))
  const hint = (mayBeCurls ? curlHint(error, argv, ownFlags) : undefined) ?? foreign
  if (hint) error.hint = hint
}
