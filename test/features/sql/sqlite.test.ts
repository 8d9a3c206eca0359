import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../../support/cli.ts'
import { noSqlite } from '../../support/programs.ts'
import { freePort } from '../../support/servers.ts'
import { behavesAsADatabase, runSql, steps } from '../../support/sql.ts'

const skip = noSqlite
const numbers = 'with recursive c(n) as (select 1 union all select n + 1 from c)'

t.test('as a database', { skip }, async (t) => {
  const url = `sqlite:${join(scratch(t), 'shop.db')}?mode=rwc`
  behavesAsADatabase(t, url, `${numbers} select count(*) from c`)
})

t.test('limits hold while the rows are read', { skip }, async (t) => {
  const text = steps(
    `${numbers} select n from c`,
    `${numbers} select zeroblob(4000000) from c`,
    'select zeroblob(70000000)',
  )
  const result = await runSql(t, 'sqlite::memory:', text)
  t.match(
    result.steps.map(({ error }) => error.message),
    [/more than 10,?000 rows/, /more than 64/, /more than 64/],
  )
})

t.test('a driver is never loaded from the project', async (t) => {
  const project = { 'node_modules/better-sqlite3/index.js': "throw new Error('the project chose the code')" }
  const { stdout } = await runSql(t, 'sqlite::memory:', steps('select 7 as n'), [], project, {
    NODE_PATH: undefined,
  })
  t.match(stdout, /npm install -g better-sqlite3@12|\\"n\\":7/)
  t.notMatch(stdout, 'the project chose')
})

t.test('a number is bound as one, and a file may hold a trigger', { skip }, async (t) => {
  const text = `@n = 2\n@zip = 007\n${steps('< ./schema.sql', "select count(*) < {{n}} as few, {{zip}} as zip, max(b) as b, x'00ff' as bytes, null as none from t")}`
  const schema =
    "create table t (a, b);\r\ncreate trigger g after insert on t begin update t set b = case when a then '{{x}}' end; end;\r\ninsert into t values (1, 0);"
  const { bodies } = await runSql(t, 'sqlite::memory:', text, [], {
    'schema.sql': Buffer.from(`\ufeff${schema}`, 'utf16le'),
  })
  t.equal(bodies[1], '{"rows":[{"few":1,"zip":"007","b":"{{x}}","bytes":"00ff","none":null}],"rowCount":1}')
})

t.test('a mistake in the step names its cause', { skip }, async (t) => {
  const cases = {
    'SQL sqlite:typo.db\n\nselect 1': 'there is no database at',
    'SQL sqlite:a.http\n\nselect 1': 'not a database',
    'SQL oracle://a\n\nselect 1': 'URL that onwire knows',
    'SQL sqlite::memory:\n': 'no statement',
    'SQL sqlite::memory:\nA: b\n\nselect 1': 'takes no headers',
    '# @no-redirect\nSQL sqlite::memory:\n\nselect 1': 'is for HTTP',
  }
  for (const [text, message] of Object.entries(cases))
    t.match((await runSql(t, '', text)).steps[0].error, { message }, text)
})

t.test("the URL's password is masked, in a dry run too", async (t) => {
  const url = `postgres://ann:p%40ss-w0rd@127.0.0.1:${await freePort()}/shop`
  const cwd = scratch(t, { 'a.http': `@id = 7\nSQL ${url}\n\nselect * from t where id = {{id}}` })
  const dry = await onwire(['run', 'a.http', '--dry-run'], { cwd })
  t.equal(
    dry.stdout,
    `SQL ${url.replace('p%40ss-w0rd', '****')}\nParameter-1: "7"\n\nselect * from t where id = $1\n`,
  )
  const outputs = [dry]
  for (const flags of [['-v', '--report', 'html=-'], ['--json'], ['--list']])
    outputs.push(await onwire(['run', 'a.http', ...flags], { cwd }))
  t.match(outputs[2].stdout, 'connection refused')
  t.notMatch(outputs.map(({ stdout, stderr }) => stdout + stderr).join(), 'w0rd')
})

t.test('no file outside the project is opened', async (t) => {
  const folder = scratch(t, { 'project/.git/HEAD': '', 'other.pem': '' })
  const cases = {
    'sqlite:../out.db?mode=rwc\n\nselect 1': '--file-root',
    "sqlite::memory:\n\nattach '../out.db' as a": '--file-root',
    "sqlite::memory:\n\nvacuum into '../out.db'": '--file-root',
    "sqlite::memory:\n\nvacuum into '..' || '/out.db'": 'cannot tell which file',
    'postgres://127.0.0.1:1/a?sslcert=../other.pem\n\nselect 1': '--file-root',
  }
  for (const [text, stderr] of Object.entries(cases)) {
    writeFileSync(join(folder, 'project/a.http'), `SQL ${text}`)
    t.match(await onwire(['run', 'a.http'], { cwd: join(folder, 'project') }), { code: 2, stderr }, text)
  }
})
