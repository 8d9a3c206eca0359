// Runs a command line through today's curl and through `onwire curl`, against the same servers.
import { execFile } from 'node:child_process'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type { Test } from 'tap'
import { cleanEnvironment, onwire, root, scratch } from './cli.ts'
import { curlServers } from './curl-servers.ts'
import { condaProgram } from './programs.ts'

const files = {
  'lines.txt': 'a=1\r\n&b=2 3\n',
  'one.json': '{"a":1}',
  'my pic.png': Buffer.from([0x89, 0, 0xff, 13, 10, 26]),
  'headers.txt': 'X-One: 1\nX-Two:2\n',
  'big.bin': `${'x'.repeat(1024 * 1024)}.`,
  'jar.txt': '127.0.0.1\tFALSE\t/\tFALSE\t0\tsession\ts\n127.0.0.1\tFALSE\t/\tFALSE\t4102444800\tkept\tk\n',
  'my.conf': '# a comment\nheader = "X-Conf: a\\tb"\n--user-agent conf/1\nrequest: PUT\n-d x=1\ninclude\n',
  'home/.curlrc': 'header = "X-Rc: 1"\n',
  'format.txt': '%{http_code}\\n\n%{size_download}',
  'part.txt': '0123',
  'whole.txt': '0123456789',
  'etag.txt': '"v1"\n',
  'empty.txt': '',
  'urls.txt': '# a comment\nhttp://origin.test/a.txt\nhttp://origin.test/b.txt\n',
  netrc: 'machine 127.0.0.1 login ada password pw\n',
}

interface Ran {
  code: unknown
  stdout: string
  stderr: string
}

function inBash(script: string, cwd: string, env: NodeJS.ProcessEnv): Promise<Ran> {
  return new Promise((resolve) =>
    execFile(
      'bash',
      ['-c', script],
      { cwd, env, encoding: 'latin1', timeout: 20_000 },
      (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr }),
    ).stdin?.end(),
  )
}

/** One command with plain words needs no process of its own, which is far quicker. */
async function runOurs(line: string, cwd: string, env: NodeJS.ProcessEnv): Promise<Ran> {
  if (!line.startsWith('curl ') || /&&| \| /.test(line))
    return inBash(`curl() { "$NODE" -- "$ONWIRE" curl "$@"; }\n${line}`, cwd, env)
  const { stdout: words } = await inBash(`printf '%s\\0' ${line}`, cwd, env)
  const args = Buffer.from(words, 'latin1').toString().split('\0').slice(0, -1)
  const { code, bytes, stderr } = await onwire(args, { cwd })
  return { code, stdout: bytes.toString('latin1'), stderr }
}

/** The files that are new or changed. A time long past is one that -R has set. */
function changesIn(cwd: string): Record<string, string> {
  const changes = readdirSync(cwd, { recursive: true, encoding: 'utf8' }).flatMap((name) => {
    const status = statSync(join(cwd, name))
    if (!status.isFile()) return []
    const bytes = readFileSync(join(cwd, name))
    if (name in files && bytes.equals(Buffer.from(files[name]))) return []
    const dated = status.mtime.getUTCFullYear() < 2025 ? ` of ${status.mtime.toISOString()}` : ''
    // In a trace, the lines of information are each program's own.
    const text = bytes.toString('latin1')
    return [[name + dated, name === 'trace.log' ? text.replace(/^(\*|== Info:) .*\n/gm, '') : text]]
  })
  return Object.fromEntries(changes)
}

/** Each line is one of bash, in which `curl` is one program or the other. */
export function compareLines(t: Test, title: string, lines: string): void {
  t.setTimeout(300_000)
  t.test(title, async (t) => {
    t.setTimeout(300_000)
    const servers = await curlServers(t)
    const programs = {
      NODE: process.execPath,
      ONWIRE: join(root, 'bin/onwire.js'),
      CURL: condaProgram('curl'),
    }
    const env = { ...cleanEnvironment(), ...servers.variables, ...programs }
    async function outcomeOf(line: string, run: (cwd: string) => Promise<Ran>) {
      servers.reset()
      const cwd = scratch(
        t,
        Object.fromEntries(
          Object.entries(files).filter(([name]) => name !== 'big.bin' || line.includes(name)),
        ),
      )
      const { code, stdout, stderr } = await run(cwd)
      const seen = servers
        .seen()
        .replace(/curl\/[\d.]+/g, 'curl/VERSION')
        // This build of curl has no Brotli.
        .replace('gzip, br, zstd', 'gzip, zstd')
        .replace(/-{24}[0-9a-zA-Z]{22}/g, 'BOUNDARY')
        .replace(/^(PROXY \S+ \S+) \S+ \d+ /, '$1 DESTINATION PORT ')
        .replace(/(HTTP2-Settings: )[\w-]+/, '$1OWN')
        .replace(/x{1000,}/g, (run) => `${run.length} times x`)
        .replace(/(Since: .*) \d\d:\d\d:\d\d/, (whole, day) => (line.includes('-z part.txt') ? day : whole))
      const sent = line.includes(' -Z ')
        ? seen
            .split(/(?=GET )/)
            .sort()
            .join('')
        : seen
      return { outcome: { code, stdout, sent, files: changesIn(cwd) }, stderr }
    }
    for (const line of lines.trim().split('\n')) {
      const real = await outcomeOf(line, (cwd) => inBash(`curl() { "$CURL" "$@"; }\n${line}`, cwd, env))
      const ours = await outcomeOf(line, (cwd) => runOurs(line, cwd, env))
      if (real.outcome.sent === '' && real.outcome.code === 0) t.fail(`curl did nothing for: ${line}`)
      t.strictSame(ours.outcome, real.outcome, line, { stderr: ours.stderr })
    }
  })
}
