// What must hold for every kind of database.
import { tmpdir } from 'node:os'
import { onwire, scratch } from './cli.ts'

const anyScratch = ['--file-root', tmpdir()]

export async function runSql(t, url: string, text: string, flags: string[] = [], files = {}, env = {}) {
  const cwd = scratch(t, { 'a.http': text, ...files })
  const result = await onwire(['run', 'a.http', '--var', `db=${url}`, '--json', ...anyScratch, ...flags], {
    cwd,
    env,
  })
  const [file] = JSON.parse(result.stdout).files
  const steps = file.requests ?? file.results
  return { ...result, steps, bodies: steps.map(({ exchanges }) => exchanges[0]?.response?.body.trim()) }
}

export const steps = (...statements: string[]): string =>
  statements.map((each) => each.replace(/^((?:# .*\n)*)/, '###\n$1SQL {{db}}\n\n')).join('\n\n')

export function behavesAsADatabase(t, url: string, endless: string): void {
  t.test('values are bound, rows are checked and captured, and a transaction spans steps', async (t) => {
    const text = steps(
      'create table orders (id bigint primary key, status varchar(99)); -- two statements\ncreate index by_status on orders (status);',
      '# @data rows.json\n# @expect body.rowCount == 1\ninsert into orders values ({{id}}, {{status}})',
      "# @capture id = body.rows[0].id\nselect id from orders where status = 'paid' and ';' = ';'",
      '# @expect body.rows[0].status == "paid"\n# @expect body.rows[0].id == 9007199254740993\nselect * from orders where id = {{id}}',
      'begin',
      'delete from orders',
      'rollback',
      'select status from orders order by id',
      'select status from orders where id = 2',
    )
    const hostile = "\\'); drop table orders; -- ? $1 é😀"
    const rows = [
      { id: '9007199254740993', status: 'paid' },
      { id: 1, status: hostile },
    ]
    const { code, bodies } = await runSql(t, url, text, [], { 'rows.json': JSON.stringify(rows) })
    t.equal(code, 0)
    t.same(bodies.slice(4), [
      '{"rows":[{"id":9007199254740993,"status":"paid"}],"rowCount":1}',
      '{"rows":[],"rowCount":0}',
      '{"rows":[],"rowCount":2}',
      '{"rows":[],"rowCount":0}',
      JSON.stringify({ rows: [{ status: hostile }, { status: 'paid' }], rowCount: 2 }),
      '{"rows":[],"rowCount":0}',
    ])
  })

  t.test('an error, the row limit and a timeout each fail their own step', async (t) => {
    const three = 'select 1 as n union all select 2 union all select 3'
    const text = steps(
      'select 1;\nselect * from missing',
      `# @max-rows 2\n${three}`,
      `# @max-rows 3\n${three}`,
      `# @timeout 1s\n${endless}`,
      'select 1 as n',
    )
    const result = await runSql(t, url, text)
    t.equal(result.code, 1)
    t.match(result.steps, [
      { error: { code: 'check-failed', message: /refused the statement.*missing/, place: /a.http:5/ } },
      { error: { code: 'limit-exceeded', message: /more than 2 rows/ } },
      { outcome: 'passed' },
      { error: { code: 'timeout', phase: 'wait' } },
      { outcome: 'passed' },
    ])
    t.match(JSON.stringify(result.steps[4]), 'this is a new connection')
  })

  t.test('triggers, routines, rules and blocks are sent whole', async (t) => {
    const statements = compoundStatements[/^\w+/.exec(url)[0]]
    t.same((await runSql(t, url, steps(statements.join(';\n')))).bodies, [
      '{"rows":[{"end":3}],"rowCount":1}',
    ])
  })

  const count = 'select count(*) as n from orders'
  const two = '{"rows":[{"n":2}],"rowCount":1}'
  const outcomes = (result) => result.steps.map(({ error }) => error?.message ?? 'passed')

  t.test('nothing is sent in a transaction that is lost, or that never began', async (t) => {
    const lost = /transaction is lost/
    const text = steps(
      ...['begin', '# @max-rows 1\nselect * from orders', 'delete from orders', 'rollback'],
      ...['select * from missing; begin', 'delete from orders', 'commit'],
      ...['begin; select {{undefined}}', 'delete from orders; rollback'],
      'begin; delete from orders; select * from missing; commit',
      count,
    )
    const result = await runSql(t, url, text)
    t.match(outcomes(result), [
      'passed',
      /more than 1 row/,
      lost,
      'passed',
      /missing/,
      lost,
      lost,
      /undefined/,
      lost,
      /missing/,
      'passed',
    ])
    t.same([result.bodies.at(-1), JSON.parse(result.stdout).error], [two, null])
  })

  t.test('nothing is sent once a temporary table is lost with its connection', async (t) => {
    const text = steps(
      'create temporary table orders (id int)',
      '# @max-rows 1\nselect 1 union select 2',
      'delete from orders',
    )
    t.match(outcomes(await runSql(t, url, text)), ['passed', /more than/, /connection is lost/])
  })

  t.test('a transaction that is left open fails the run', async (t) => {
    const { code, stdout } = await runSql(t, url, steps('begin', 'delete from orders'))
    t.match([code, JSON.parse(stdout).error], [1, { message: /left open/, place: /a.http:4/ }])
    t.same((await runSql(t, url, steps(count))).bodies, [two])
  })

  t.test('files that run side by side do not share a transaction', async (t) => {
    const cwd = scratch(t, {
      'a.http': steps('begin', '# @wait 300ms\nrollback'),
      'b.http': steps('begin', '# @wait 300ms\nrollback', '# @wait 100ms\nselect 1'),
    })
    const { stdout } = await onwire(
      ['run', '.', '--jobs', '2', '--json', '--var', `db=${url}`, ...anyScratch],
      { cwd },
    )
    const isReused = ({ requests }) => requests[0].exchanges[0].connection.reused
    t.same(JSON.parse(stdout).files.map(isReused), [false, false])
  })

  t.test('true, null, long numbers and text that looks like a number keep their type', async (t) => {
    const row = '{"paid": true, "note": null, "id": 9007199254740993, "zip": "12345"}'
    const text = steps(
      "create table typed (id bigint, paid boolean, note varchar(9), zip varchar(9)); insert into typed values (9007199254740992, false, 'null', '1')",
      `# @data ${row}\ninsert into typed values ({{id}}, {{paid}}, {{note}}, {{zip}})`,
      `# @data ${row}\nselect id, note, zip from typed where paid = {{paid}} and id = {{id}}`,
      'select id from typed where paid = {{word}}',
      'select cast({{word}} as char(4)) as word',
    )
    const { bodies, steps: results } = await runSql(t, url, `@word = true\n${text}`)
    t.equal(bodies[2], '{"rows":[{"id":9007199254740993,"note":null,"zip":"12345"}],"rowCount":1}')
    if (url.startsWith('postgres')) t.match(bodies[3], '9007199254740993')
    else t.match(results[3].error, { message: /may be a boolean or a word/ })
    t.equal(bodies[4], '{"rows":[{"word":"true"}],"rowCount":1}')
  })
}

/** Each list runs in order on its database, and leaves one row in `spans`, whose `end` is 3. */
export const compoundStatements = {
  sqlite: [
    'create table spans (begin int, end int)',
    'create temp trigger g after insert on spans when new.begin > 0 begin update spans set end = case when new.end then 2 end; update spans set end = end + 1; end',
    'begin',
    'insert into spans values (1, 1)',
    'end',
    'select [end] from spans',
  ],
  postgres: [
    'create table spans (begin int, "end" int)',
    'create view v as select * from spans',
    'create rule r as on insert to v do instead (insert into spans values (new.begin, 1); update spans set "end" = 2)',
    'create function same(begin int) returns int language sql return 1',
    'create procedure p() begin atomic update spans set "end" = case when begin > 0 then spans.end + 1 end; select 1; end',
    'insert into v values (1, 1)',
    'call p()',
    'select "end" from spans',
  ],
  mysql: [
    'create table spans (begin int, end int)',
    'create definer = current_user() trigger g before insert on spans for each row if new.begin > 0 then set new.end = if(new.end, 1, 0); end if',
    'create trigger h before update on spans for each row set new.begin = old.end',
    'create function f(begin int) returns char(1) character set ascii deterministic begin declare continue handler for not found begin end; return begin; end',
    'create procedure p() body: begin declare i int default 0; again: repeat set i = i + 1; until case when i > 1 then 1 end end repeat again; while i > 0 do set i = i - 1; end while; case i when 0 then update spans set end = end + 1; else leave body; end case; end body',
    'begin not atomic drop table if exists nothing; insert into spans values (1, 1); call p(); end',
    'for i in 1..1 do update spans set end = end + f(i); end for',
    'select end from spans',
  ],
}
