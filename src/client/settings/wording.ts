// How the front ends without flags word a setting that a hint names.
import type { Wording } from '../../core/advice.ts'
import { spellingOfFlag, spellings } from './table.ts'

const logins =
  /^(user|digest|ntlm|negotiate|bearer|aws-profile|oauth2-(?!clear-cache|login-timeout|send-cert).*)$/

/** Whether `# @auth` and the library's `auth` stand for the flag. */
export function isLogin(setting: string): boolean {
  return logins.test(setting)
}

/** For a collection, which an editor runs without flags. */
export const asDirective: Wording = ({ setting, value, isStep }) => {
  const own = spellingOfFlag(setting)
  // A switch may be one value of a directive: --http2 is `# @protocol h2`.
  const general = spellings.find(({ key, sets }) => key === own?.key && sets === undefined)
  const written = own?.directives[0]
    ? [own.directives[0], value]
    : general?.directives[0]
      ? [general.directives[0], ...general.row.type.format(own?.sets)]
      : isLogin(setting) && ['auth']
  return written ? `${isStep ? 'add ' : ''}# @${written.filter(Boolean).join(' ')}` : undefined
}
