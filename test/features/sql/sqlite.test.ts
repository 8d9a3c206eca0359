import { join } from 'node:path'
import t from 'tap'
import { findDriver } from '../../../src/features/sql/database.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { freePort } from '../../support/servers.ts'
import { behavesAsADatabase, runSql, steps } from '../../support/sql.ts'

behavesAsADatabase(
  t,
  'sqlite:shop.db?mode=rwc',
  'with recursive c(n) as (select 1 union all select n + 1 from c) select count(*) from c',
)

t.test('a number is bound as one, and a file may hold a trigger', async (t) => {
  const text = `@n = 2\n@zip = 007\n${steps('< ./schema.sql', "select count(*) < {{n}} as few, {{zip}} as zip, max(b) as b, x'00ff' as bytes, null as none from t")}`
  const schema =
    "create table t (a, b);\r\ncreate trigger g after insert on t begin update t set b = case when a then '{{x}}' end; end;\r\ninsert into t values (1, 0);"
  const { bodies } = await runSql(t, 'sqlite::memory:', text, [], {
    'schema.sql': Buffer.from(`\ufeff${schema}`, 'utf16le'),
  })
  t.equal(bodies[1], '{"rows":[{"few":1,"zip":"007","b":"{{x}}","bytes":"00ff","none":null}],"rowCount":1}')
})

t.test('a mistake in the step names its cause', async (t) => {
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

t.test("a driver is found in the user's project, and a missing one gets its command", async (t) => {
  const project = scratch(t, { 'node_modules/some-driver/index.js': '', 'tests/a.http': '' })
  t.match(findDriver('some-driver', [join(project, 'tests')]), /some-driver.index\.js$/)
  t.throws(() => findDriver('some-driver', []), { code: 'usage', hint: 'npm install --save-dev some-driver' })
})
