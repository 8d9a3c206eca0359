import fc from 'fast-check'
import t from 'tap'
import { linesOf } from '../../../src/collection/syntax/lines.ts'
import { OnwireError } from '../../../src/core/errors.ts'
import { commandText, commandWords } from '../../../src/features/mcp/server.ts'
import { parseSql } from '../../../src/features/sql/syntax.ts'
import { compoundStatements } from '../../support/sql.ts'

const parse = (text, dialect) => parseSql(linesOf(text, 'a.http'), dialect).map(({ text }) => text)

t.test('variables become placeholders, and only a bare semicolon ends a statement', async (t) => {
  t.same(
    parse(
      "-- a;\nselect {{a}}::int, 'it''s;', {{b['x']}};;\nselect $f$;'$f$, '\\', {{a}} /* ; /* ; */ */",
      'postgres',
    ),
    ["select $1::int, 'it''s;', $2", "select $f$;'$f$, '\\', $1 /* ; /* ; */ */"],
  )
  t.same(parse("select '\\';', `;`, 1--{{a}}; /*!40101 set a = 1 */", 'mysql'), [
    "select '\\';', `;`, 1--?",
    '/*!40101 set a = 1 */',
  ])
  const routine =
    'create procedure p() begin if a then select 1; end if; case b when 1 then select 2; end case; end'
  t.same(parse(`${routine}; begin; select 1`, 'mysql'), [routine, 'begin', 'select 1'])
})

t.test('a body keeps its semicolons, whatever its columns are called', async (t) => {
  for (const [dialect, statements] of Object.entries(compoundStatements))
    t.same(parse(`${statements.join(';\n')};`, dialect), statements, dialect)
  t.same(
    parse(
      'DELIMITER $$\ncreate procedure p() begin select 1; end$$\ndelimiter ;\ncall p(); select 2',
      'mysql',
    ),
    ['create procedure p() begin select 1; end', 'call p()', 'select 2'],
  )
})

t.test('a variable that cannot be bound is an error at its place', async (t) => {
  const cases = [
    ['postgres', "select 1,\n '%{{a}}%'", /inside quotes/, { line: 2, column: 4 }],
    ['postgres', 'select "{{a}}"', /inside quotes/],
    ['postgres', 'do $$ {{a}} $$', /inside quotes/],
    ['postgres', "select E'\\' {{a}}'", /inside quotes/],
    ['postgres', 'select /* /* */ {{a}} */', /inside a comment/],
    ['postgres', 'select * from t_{{a}}', /joined to a word/],
    ['postgres', 'select {{a}}0', /joined to a word/],
    ['postgres', 'select $1, {{a}}', /placeholder "\$1" has no value/],
    ['mysql', 'select 1 # {{a}}', /inside a comment/],
    ['mysql', 'select {{a | raw}}', /cannot paste/],
    ['sqlite', 'select 1 -- {{a}}', /inside a comment/],
    ['sqlite', 'select :name', /has no value/],
    ['sqlite', "select 1;\nselect 'a", /never closed/, { line: 2, column: 8 }],
  ]
  for (const [dialect, text, message, place = {}] of cases)
    t.throws(() => parse(text, dialect), { message, place }, text)
})

t.test('any text is refused, or has a placeholder for every variable', async (t) => {
  const piece = fc.constantFrom(
    ...'\' " ` [ ] $$ $a$ E \\ -- # /* */ ; {{v}} {{v}} ( x begin end create trigger'.split(' '),
    ' ',
    ' ',
    '\n',
  )
  const property = fc.property(
    fc.array(piece, { maxLength: 14 }),
    fc.constantFrom('postgres', 'mysql', 'sqlite'),
    (pieces, dialect) => {
      try {
        const statements = parseSql(linesOf(pieces.join(''), 'a.http'), dialect)
        const bound = statements.flatMap(({ references }) => references).length
        return (
          bound === pieces.filter((each) => each === '{{v}}').length &&
          !statements.some(({ text }) => /\{\{|\0/.test(text))
        )
      } catch (error) {
        return error instanceof OnwireError
      }
    },
  )
  t.doesNotThrow(() => fc.assert(property, { seed: 20, numRuns: 3000 }))
})

t.test("a server's command is read as it was written", async (t) => {
  t.same(commandWords(`node "a b" C:\\x\\y.js --name='c d' ""`), [
    'node',
    'a b',
    'C:\\x\\y.js',
    '--name=c d',
    '',
  ])
  const property = fc.property(
    fc.array(fc.string()),
    (words) => JSON.stringify(commandWords(commandText(words))) === JSON.stringify(words),
  )
  t.doesNotThrow(() => fc.assert(property, { seed: 20, numRuns: 500 }))
})
