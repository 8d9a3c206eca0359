// Which flags may be keys of the config.
import { onwire, scratch } from '../support/cli.ts'
import { released } from './released.ts'

const samples = {
  'max-redirects': '1',
  'max-time': '1s',
  'oauth2-client-auth': 'body',
  'oauth2-grant': 'code',
  'oauth2-login-timeout': '1s',
  'retry-delay': '1s',
  'tls-max': '1.3',
  'tls-min': '1.2',
  header: 'A: b',
  resolve: 'api.test:80:127.0.0.1',
  retry: '1',
  timeout: '1s',
}

/** Reads a config with each line in the section of a host of its own. */
export function readConfig(t, lines: string[], script?: string) {
  const cwd = scratch(t, { config: lines.map((line, i) => `[host${i}.test]\n${line}\n`).join('') })
  return onwire(['http://api.test/', '--dry-run', '--config', 'config'], { cwd, script })
}

/** A line for every key that is accepted. */
export async function configKeys(t, script: string): Promise<string[]> {
  const accepted: string[] = []
  for (const [flag, takesValue] of Object.entries(released('flags').send)) {
    if (!flag.startsWith('--')) continue
    const key = flag.slice(2)
    const line = takesValue ? `${key} = ${samples[key] ?? 'value'}` : key
    const { code, stderr } = await readConfig(t, [line], script)
    if (code === 0) accepted.push(line)
    else if (!stderr.includes('cannot be set in the config')) throw new Error(stderr)
  }
  return accepted
}
