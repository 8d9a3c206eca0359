// What must hold for every kind of database.
import { onwire, scratch } from './cli.ts'

export async function runSql(t, url: string, text: string, flags: string[] = [], files = {}) {
  const cwd = scratch(t, { 'a.http': text, ...files })
  const result = await onwire(['run', 'a.http', '--var', `db=${url}`, '--json', ...flags], { cwd })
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
}
