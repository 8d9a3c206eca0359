import { execFileSync } from 'node:child_process'
import { chmodSync, chownSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import t from 'tap'
import { authority } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { freePort } from '../support/servers.ts'

const ca = await authority()
const { cert, key } = await ca.issue({ names: ['localhost'], rsa: true })
const { username, uid } = userInfo()
const NOBODY = 65_534

function dovecot(protocol: string) {
  return (port: number, folder: string) => {
    const group = execFileSync('id', ['-gn'], { encoding: 'utf8' }).trim()
    const users = `default_login_user = ${username}\ndefault_internal_user = ${username}\ndefault_internal_group = ${group}`
    const config = `${uid === 0 ? '' : users}
      base_dir = ${folder}/run
      state_dir = ${folder}/state
      log_path = /dev/stderr
      listen = 127.0.0.1
      protocols = ${protocol}
      ssl_cert = <${folder}/cert.pem
      ssl_key = <${folder}/key.pem
      passdb {\n driver = static\n args = password=unused\n}
      service anvil {\n chroot =\n}
      service ${protocol}-login {
        chroot =
        inet_listener ${protocol} {\n port = ${port}\n}
        inet_listener ${protocol}s {\n port = 0\n}
      }\n`
    return { config, command: ['dovecot', '-F', '-c', join(folder, 'config')] }
  }
}

const servers: Record<string, (port: number, folder: string) => { config?: string; command: string[] }> = {
  smtp: (port) => ({
    command: `/usr/bin/python3 -m aiosmtpd -n -l 127.0.0.1:${port} --tlscert cert.pem --tlskey key.pem`.split(
      ' ',
    ),
  }),
  imap: dovecot('imap'),
  pop3: dovecot('pop3'),
  ftp: (port, folder) => ({
    config:
      `listen=YES listen_address=127.0.0.1 listen_port=${port} run_as_launching_user=YES seccomp_sandbox=NO ssl_enable=YES allow_anon_ssl=YES anon_root=${folder}/data rsa_cert_file=${folder}/cert.pem rsa_private_key_file=${folder}/key.pem `.replaceAll(
        ' ',
        '\n',
      ),
    command: ['vsftpd', join(folder, 'config')],
  }),
  ldap: (port) => ({
    config: 'TLSCertificateFile cert.pem\nTLSCertificateKeyFile key.pem\n',
    command: ['slapd', '-d', '0', '-f', 'config', '-h', `ldap://127.0.0.1:${port}`],
  }),
  xmpp: (port, folder) => ({
    config: `run_as_root = true; data_path = "${folder}/data"; certificates = "data"; log = { error = "*console" }
      interfaces = { "127.0.0.1" }; c2s_ports = { ${port} }
      modules_enabled = { "tls", "saslauth" }; modules_disabled = { "s2s", "s2s_auth_certs" }
      ssl = { certificate = "${folder}/cert.pem", key = "${folder}/key.pem" }
      VirtualHost "localhost"`,
    command: ['prosody', '-F', '--config', join(folder, 'config.lua')],
  }),
  postgres(port, folder) {
    const bin = `/usr/lib/postgresql/${readdirSync('/usr/lib/postgresql').at(-1)}/bin`
    // It refuses to run as root.
    const prefix = uid === 0 ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'] : []
    if (uid === 0) for (const name of ['data', 'key.pem']) chownSync(join(folder, name), NOBODY, NOBODY)
    const [initdb, ...args] = [...prefix, `${bin}/initdb`, '--no-sync', '--no-locale', '-D', 'data']
    execFileSync(initdb, args, { cwd: folder, stdio: 'pipe' })
    const options = `-D data -h 127.0.0.1 -p ${port} -l --unix_socket_directories= --fsync=off --ssl_cert_file=../cert.pem --ssl_key_file=../key.pem`
    return { command: [...prefix, `${bin}/postgres`, ...options.split(' ')] }
  },
  mysql: (port, folder) => ({
    command:
      `mariadbd --no-defaults --user=${username} --datadir=${folder}/data --socket=${folder}/s --bind-address=127.0.0.1 --port=${port} --skip-grant-tables --skip-innodb --default-storage-engine=MyISAM --ssl-cert=${folder}/cert.pem --ssl-key=${folder}/key.pem`.split(
        ' ',
      ),
  }),
}

for (const [protocol, setUp] of Object.entries(servers)) {
  t.test(`--starttls ${protocol}`, async (t) => {
    const port = await freePort()
    const folder = scratch(t, { 'cert.pem': cert, 'key.pem': key })
    chmodSync(folder, 0o755)
    chmodSync(join(folder, 'key.pem'), 0o600)
    mkdirSync(join(folder, 'data'))
    const {
      config = '',
      command: [command, ...args],
    } = setUp(port, folder)
    writeFileSync(join(folder, protocol === 'xmpp' ? 'config.lua' : 'config'), config)
    await daemon(t, { command, args, folder, ready: port })
    const dump = (...flags: string[]) =>
      onwire([`localhost:${port}`, '-4', '--dump-tls', '--ca-cert', ca.certFile, ...flags])
    const scan = protocol === 'smtp' ? ['--scan'] : []
    const { code, stdout, stderr } = await dump('--starttls', protocol, '-v', ...scan)
    t.equal(code, 0, stderr)
    t.match(stdout, /Verified +yes/)
    t.match(stderr, /^\* > .*\n[\s\S]*^\* TLSv1/m)
    if (scan.length > 0) t.match(stdout, /TLSv1.3 +accepted[\s\S]*Resumption +works/)
    // The other two say nothing that tells them from any server that hangs up.
    if (!/ldap|postgres/.test(protocol)) t.match(await dump(), { code: 35, stderr: `--starttls ${protocol}` })
  })
}
