// A folder for DOCKER_CONFIG, with logins in the file and in a credential helper.
import { chmodSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { scratch } from './cli.ts'
import { base64 } from './kubeconfig.ts'

const helper = `#!/bin/sh
case "$(cat)" in
  helped.test) echo '{"Username":"bot","Secret":"helper-secret"}' ;;
  token.test) echo '{"Username":"<token>","Secret":"identity-secret"}' ;;
  broken.test) exit 3 ;;
  *) echo 'credentials not found in native keychain'; exit 1 ;;
esac
`

/** Each image, and the login that goes with it. */
export const logins = {
  alpine: 'hub:hub-secret',
  'team/app': 'hub:hub-secret',
  'localhost:5000/app': 'ann:a:b???>>>',
  'localhost:5001/app': '',
  'old.test/app': 'old:old-secret',
  'helped.test/team/app': 'bot:helper-secret',
  'token.test/app': 'identity-secret',
  'unknown.test/app': '',
}

export function loginIn({ headers }): string {
  const login = JSON.parse(Buffer.from(headers['x-registry-auth'] ?? '', 'base64url').toString() || '{}')
  return login.identitytoken ?? (login.username ? `${login.username}:${login.password}` : '')
}

export function dockerConfig(t) {
  const config = {
    HttpHeaders: { 'X-Team': 'shop' },
    auths: {
      'https://index.docker.io/v1/': { auth: base64(logins.alpine) },
      'localhost:5000': { auth: base64(logins['localhost:5000/app']) },
      'https://old.test/v1/': { auth: base64(logins['old.test/app']) },
    },
    credHelpers: {
      'helped.test': 'mock',
      'token.test': 'mock',
      'unknown.test': 'mock',
      'broken.test': 'mock',
    },
  }
  const folder = scratch(t, { 'config.json': JSON.stringify(config), 'docker-credential-mock': helper })
  chmodSync(join(folder, 'docker-credential-mock'), 0o755)
  return { DOCKER_CONFIG: folder, PATH: folder + delimiter + process.env.PATH }
}
