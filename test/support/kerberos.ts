// A Kerberos realm on loopback, and the kerberos package built outside the project.
import { execFile } from 'node:child_process'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { cleanEnvironment, type Owner, scratch } from './cli.ts'
import { daemon } from './daemon.ts'
import { PATH } from './programs.ts'
import { freePort } from './servers.ts'

const run = promisify(execFile)

/** Gives a folder for NODE_PATH. It is compiled against this Node's own headers, so only the registry is contacted. */
export async function buildKerberos(t: Owner): Promise<string> {
  const cwd = scratch(t, { 'package.json': '{}' })
  const env = { ...process.env, NODE_OPTIONS: '' }
  const install = [
    'install',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--prefer-offline',
    'kerberos@7.1.0',
  ]
  await run('npm', install, { cwd, env })
  const build = `node-gyp rebuild --jobs 2 --nodedir "${dirname(dirname(process.execPath))}"`
  await run('npm', ['explore', 'kerberos', '--', build], { cwd, env })
  return join(cwd, 'node_modules')
}

/** ONWIRE.TEST, in which ann has a ticket and HTTP/localhost has a key. `env` is for clients and servers alike. */
export async function realm(
  t: Owner,
): Promise<{ env: Record<string, string>; keytab: string; folder: string }> {
  const port = await freePort()
  const folder = scratch(t, {
    'krb5.conf': `
      [libdefaults]
        default_realm = ONWIRE.TEST
        dns_lookup_kdc = false
        dns_lookup_realm = false
        dns_canonicalize_hostname = false
        qualify_shortname = ""
        rdns = false
        udp_preference_limit = 1
      [realms]
        ONWIRE.TEST = {
          kdc = 127.0.0.1:${port}
          kdc_listen = 127.0.0.1:${port}
          kdc_tcp_listen = 127.0.0.1:${port}
          database_name = ./principals
          key_stash_file = ./stash
        }
      [logging]
        kdc = STDERR\n`.replace(/^ +/gm, ''),
  })
  const [config, keytab] = [join(folder, 'krb5.conf'), join(folder, 'http.keytab')]
  const env = {
    KRB5_CONFIG: config,
    KRB5_KDC_PROFILE: config,
    KRB5CCNAME: `FILE:${join(folder, 'tickets')}`,
    KRB5RCACHETYPE: 'none',
  }
  const options = { cwd: folder, env: { ...cleanEnvironment(), PATH, ...env } }
  await run('kdb5_util', ['create', '-s', '-P', 'master'], options)
  for (const [name, file] of [
    ['HTTP/localhost', keytab],
    ['ann', 'ann.keytab'],
  ]) {
    await run('kadmin.local', ['-q', `addprinc -randkey ${name}`], options)
    await run('kadmin.local', ['-q', `ktadd -k ${file} ${name}`], options)
  }
  await daemon(t, { command: 'krb5kdc', args: ['-n'], folder, env, ready: port })
  await run('kinit', ['-k', '-t', 'ann.keytab', 'ann'], options)
  return { env, keytab, folder }
}
