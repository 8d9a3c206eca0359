// SQL steps against Debian's PostgreSQL and MariaDB.
import { execFileSync } from 'node:child_process'
import { chmodSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { PATH } from '../support/programs.ts'
import { freePort } from '../support/servers.ts'
import { behavesAsADatabase, runSql, steps } from '../support/sql.ts'

const isRoot = process.getuid?.() === 0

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
    `--init-file=${folder}/setup.sql`,
  ]
  await daemon(t, { command: 'mariadbd', args, folder, ready: /ready for connections/ })
  behavesAsADatabase(t, `mysql://ann:p%40ss%2Fw0rd@127.0.0.1:${port}/shop`, 'select sleep(600)')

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
