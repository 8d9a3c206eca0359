// SQL steps against Debian's PostgreSQL, MariaDB and sqlite3.
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, chownSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { authority, localhostPki } from '../support/certificates.ts'
import { scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { PATH } from '../support/programs.ts'
import { freePort } from '../support/servers.ts'
import { narrowLinkTo } from '../support/slow-link.ts'
import { behavesAsADatabase, runSql, steps } from '../support/sql.ts'

const isRoot = process.getuid?.() === 0
const ca = await authority()
const [certificate, client] = [
  await ca.issue({ names: ['localhost'] }),
  await ca.issue({ names: ['ann'], client: true }),
]
const stranger = (await localhostPki()).ca

/** The first cell of a statement's result, or the step's error. */
async function cell(t, url, statement, flags = [], env = {}) {
  const {
    steps: [step],
    bodies,
  } = await runSql(t, url, steps(statement), flags, {}, env)
  return step.error?.message ?? Object.values(JSON.parse(bodies[0]).rows[0])[0]
}

t.test('PostgreSQL', async (t) => {
  const folder = scratch(t, { password: 'p@ss/w0rd' })
  chmodSync(folder, 0o777)
  const bin = join('/usr/lib/postgresql', readdirSync('/usr/lib/postgresql').sort().at(-1), 'bin')
  // It refuses to run as root.
  const asUser = (name, ...args) => [
    ...(isRoot ? ['setpriv', '--reuid=nobody', '--regid=nogroup', '--clear-groups'] : []),
    join(bin, name),
    ...args,
  ]
  const [initdb, ...options] = asUser(
    'initdb',
    '-D',
    'data',
    '-U',
    'ann',
    '--pwfile=password',
    '-A',
    'scram-sha-256',
    '-E',
    'UTF8',
    '--no-sync',
  )
  execFileSync(initdb, options, { cwd: folder, env: { PATH }, stdio: 'pipe' })
  const { uid, gid } = statSync(join(folder, 'data'))
  const hba =
    'local all all scram-sha-256\nhostnossl template1 all all scram-sha-256\nhost postgres all all scram-sha-256\n'
  const files = {
    'server.crt': certificate.cert,
    'server.key': certificate.key,
    'ca.crt': ca.cert,
    'pg_hba.conf': hba,
    'postgresql.auto.conf': "ssl = on\nssl_ca_file = 'ca.crt'\n",
  }
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(folder, 'data', name), text, { mode: 0o600 })
    chownSync(join(folder, 'data', name), uid, gid)
  }
  const port = await freePort()
  const [command, ...args] = asUser(
    'postgres',
    '-D',
    'data',
    '-h',
    '127.0.0.1',
    '-p',
    String(port),
    '-k',
    folder,
    '-F',
  )
  await daemon(t, { command, args, folder, ready: /ready to accept connections/ })
  const url = `postgres://ann:p%40ss%2Fw0rd@127.0.0.1:${port}/postgres`
  behavesAsADatabase(t, url, 'select pg_sleep(600)')

  t.test('a row that comes slowly is not silence', async (t) => {
    const distant = url.replace(`:${port}`, `:${await narrowLinkTo(t, port)}`)
    t.equal(await cell(t, distant, "select repeat('a', 25000)", ['--timeout', '3s']), 'a'.repeat(25_000))
  })

  t.test('values keep their digits, on a Unix socket, and no statement was left running', async (t) => {
    const text = steps(
      `select 12345678901234567890.10 as d, 'NaN'::float8 as nan, true as b, '{"n": 9007199254740993}'::jsonb as j, array[1, null]::int8[] as a, '\\x00ff'::bytea as x, date '2024-01-02' as day`,
      "select count(*) as n from pg_stat_activity where wait_event = 'PgSleep'",
      'select pg_terminate_backend(pg_backend_pid())',
      'select 1 as a, 2 as a',
    )
    const result = await runSql(t, `${url.replace('127.0.0.1', 'localhost')}?host=${folder}`, text)
    t.same(result.bodies, [
      '{"rows":[{"d":12345678901234567890.10,"nan":"NaN","b":true,"j":{"n": 9007199254740993},"a":[1,null],"x":"00ff","day":"2024-01-02"}],"rowCount":1}',
      '{"rows":[{"n":0}],"rowCount":1}',
      undefined,
      '{"rows":[{"a":2}],"rowCount":1}',
    ])
    t.match(JSON.stringify(result.steps[3]), 'several columns are named')
  })

  const usesTls = "select coalesce(version, 'none') from pg_stat_ssl where pid = pg_backend_pid()"
  const named = url.replace('127.0.0.1', 'localhost')

  t.test('a URL means what it means to psql', async (t) => {
    const [trusted, other] = [ca, stranger].map(({ certFile }) => `sslrootcert=${certFile}`)
    const queries = [
      ...[
        '',
        'sslmode=disable',
        'sslmode=allow',
        'sslmode=require',
        'ssl=true',
        'dbname=template1',
        'dbname=template1&sslmode=require',
      ],
      ...[
        `sslmode=require&${other}`,
        `sslmode=verify-ca&${trusted}`,
        `sslmode=verify-full&${trusted}`,
        'sslmode=verify-full',
      ],
      `sslmode=verify-full&${trusted}&host=localhost&hostaddr=127.0.0.1`,
      ...[
        'ssl_max_protocol_version=TLSv1.2',
        'channel_binding=require',
        'channel_binding=require&sslmode=disable',
        `channel_binding=require&host=${folder}`,
      ],
      ...[
        'target_session_attrs=read-write',
        'target_session_attrs=standby',
        'ssl-mode=REQUIRED',
        'sslmode=yes',
        'gssencmode=require',
      ],
    ]
    for (const query of queries) {
      const peer = spawnSync('psql', ['-XAtwc', usesTls, `${url}?${query}`], {
        env: { PATH, HOME: folder },
        encoding: 'utf8',
      })
      const own = await cell(t, `${url}?${query}`, usesTls)
      t.equal(/^(TLSv...|none)$/.test(own) ? own : '', peer.stdout.trim(), `${query}: ${own}`)
    }
  })

  t.test("onwire's TLS settings, libpq's variables and its password file apply", async (t) => {
    const full = `${named}?sslmode=verify-full`
    t.match(await cell(t, full, usesTls), 'is not trusted')
    t.equal(await cell(t, full, usesTls, ['--ca-cert', ca.certFile, '--tls-max', '1.2']), 'TLSv1.2')
    t.equal(await cell(t, full, usesTls, ['--insecure']), 'TLSv1.3')
    t.match(await cell(t, named, `# @ca-cert ${stranger.certFile}\n${usesTls}`), 'is not trusted')
    t.match(await cell(t, named, usesTls, ['--pin', `sha256//${'A'.repeat(43)}=`]), 'does not match the pin')
    const who = 'select client_dn from pg_stat_ssl where pid = pg_backend_pid()'
    t.match(await cell(t, `${named}?sslcert=${client.certFile}&sslkey=${client.keyFile}`, who), 'CN=ann')
    const PGPASSFILE = join(
      scratch(t, { pass: `other:*:*:*:no\n127.0.0.1:${port}:*:ann:p@ss/w0rd\n` }),
      'pass',
    )
    chmodSync(PGPASSFILE, 0o600)
    const env = { PGPASSFILE, PGHOST: '127.0.0.1', PGPORT: `${port}`, PGUSER: 'ann', PGSSLMODE: 'disable' }
    t.equal(await cell(t, 'postgres:///postgres', usesTls, [], env), 'none')
  })

  t.test('a commit that rolls back fails, and so does one huge value', async (t) => {
    const result = await runSql(
      t,
      `${url}?sslmode=disable`,
      steps('begin', 'select 1/0', 'commit', "select repeat('x', 200000000)"),
    )
    t.match(result.steps.slice(2), [
      { error: { message: /rolled back/ } },
      { error: { code: 'limit-exceeded' } },
    ])
  })

  t.test('a wrong password is named, and not shown', async (t) => {
    const { stdout } = await runSql(t, url.replace('w0rd', 'wr0ng'), steps('select 1'))
    t.match(stdout, 'password authentication failed')
    t.notMatch(stdout, 'wr0ng')
  })
})

t.test('MariaDB', async (t) => {
  const setup =
    "create database shop character set utf8mb4;\ncreate user ann@'127.0.0.1' identified by 'p@ss/w0rd';\ngrant all on *.* to ann@'127.0.0.1';\n"
  const folder = scratch(t, { 'setup.sql': setup })
  const common = [
    '--no-defaults',
    `--datadir=${folder}/data`,
    '--innodb-log-file-size=4M',
    '--innodb-flush-method=nosync',
    ...(isRoot ? ['--user=root'] : []),
  ]
  execFileSync(
    'mariadb-install-db',
    [...common, '--skip-test-db', '--skip-name-resolve', '--auth-root-authentication-method=normal'],
    { env: { PATH, TMPDIR: folder }, stdio: 'pipe' },
  )
  const [port, socket] = [await freePort(), join(folder, 's')]
  const args = [
    ...common,
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    `--socket=${socket}`,
    '--skip-name-resolve',
    `--ssl-cert=${certificate.certFile}`,
    `--ssl-key=${certificate.keyFile}`,
    `--init-file=${folder}/setup.sql`,
  ]
  await daemon(t, { command: 'mariadbd', args, folder, ready: /ready for connections/ })
  const url = `mysql://ann:p%40ss%2Fw0rd@127.0.0.1:${port}/shop`
  behavesAsADatabase(t, url, 'select sleep(600)')

  t.test('each ssl-mode is met, or is an error', async (t) => {
    const version =
      "select variable_value from information_schema.session_status where variable_name = 'Ssl_version'"
    const cases = {
      '': /^TLSv1.3$/,
      'ssl-mode=DISABLED': /^$/,
      'SSL-MODE=required&tls-version=TLSv1.2': /^TLSv1.2$/,
      'ssl-mode=VERIFY_CA': /not trusted/,
      [`ssl-ca=(${ca.certFile})`]: /^TLSv1.3$/,
      [`ssl-ca=${stranger.certFile}`]: /not trusted/,
      [`ssl-mode=VERIFY_IDENTITY&ssl-ca=${ca.certFile}`]: /not trusted/,
      'sslmode=require': /unknown option "sslmode"/,
    }
    for (const [query, expected] of Object.entries(cases))
      t.match(await cell(t, `${url}?${query}`, version), expected, query)
    const named = `${url.replace('127.0.0.1', 'localhost')}?ssl={"verifyIdentity":true}`
    t.equal(await cell(t, named, version, ['--ca-cert', ca.certFile]), 'TLSv1.3')
  })

  t.test(
    'a statement that commits by itself ends the transaction, unless a commit follows in its step',
    async (t) => {
      const text = steps(
        'begin; create table one (a int); commit',
        'begin',
        'create table two (a int)',
        'delete from orders',
        'rollback',
        'select count(*) as n from orders',
      )
      const result = await runSql(t, url, text)
      t.match(
        result.steps.map(({ error }) => error?.message ?? 'passed'),
        ['passed', 'passed', /committed the open/, /is lost/, 'passed'],
      )
      t.match(result.bodies[5], '"n":2')
    },
  )

  t.test('a row that comes slowly is not silence', async (t) => {
    const distant = url.replace(`:${port}`, `:${await narrowLinkTo(t, port)}`)
    t.equal(await cell(t, distant, "select repeat('a', 25000)", ['--timeout', '3s']), 'a'.repeat(25_000))
  })

  t.test('values keep their digits, on a Unix socket, and no statement was left running', async (t) => {
    const text = steps(
      'create table v (d decimal(30, 2), u bigint unsigned, f float, j json, x blob, at datetime)',
      `insert into v values (12345678901234567890.10, 18446744073709551615, 0.1, '{"n": 9007199254740993}', x'00ff', '2024-01-02 03:04:05')`,
      'select * from v',
      'select * from v limit {{one}}',
      "select count(*) as n from information_schema.processlist where state = 'User sleep'",
    )
    const { bodies } = await runSql(
      t,
      `mariadb://root@localhost/shop?socketPath=${socket}`,
      `@one = 1\n${text}`,
    )
    const row =
      '{"rows":[{"d":12345678901234567890.10,"u":18446744073709551615,"f":0.1,"j":{"n": 9007199254740993},"x":"00ff","at":"2024-01-02 03:04:05"}],"rowCount":1}'
    t.same(bodies.slice(2), [row, row, '{"rows":[{"n":0}],"rowCount":1}'])
  })
})

t.test("SQLite waits for another program's lock, in WAL mode too", async (t) => {
  for (const mode of ['delete', 'wal']) {
    const path = join(scratch(t), 'app.db')
    const app = spawn('sqlite3', [path])
    app.stdin.write(
      `pragma journal_mode = ${mode}; create table t (who); begin immediate; insert into t values ('app'); select 'locked';\n`,
    )
    for await (const text of app.stdout.iterator({ destroyOnReturn: false }))
      if (`${text}`.includes('locked')) break
    const insert = "insert into t values ('onwire')"
    t.match((await runSql(t, `sqlite:${path}`, steps(`# @timeout 1s\n${insert}`))).steps, [
      { error: { code: 'timeout' } },
    ])
    const waiting = runSql(t, `sqlite:${path}`, steps(insert))
    setTimeout(() => app.stdin.end('commit;\n'), 500)
    t.match(await Promise.all([waiting, once(app, 'exit')]), [{ code: 0 }, [0]])
    t.equal(`${execFileSync('sqlite3', [path, 'select who from t'])}`, 'app\nonwire\n')
  }
})
