import t from 'tap'
import { runFiles } from '../support/collections.ts'

const library = `@user = nobody
@area = library

### Log in
# @name login
# @capture token = body.token
POST BASE/login

{{user}}

### Who am I
GET BASE/me/{{login.response.body.token}}`

t.test('run calls a request with parameters, and what it captures comes back', async (t) => {
  const text = `import ./lib/b.http
run #login (@user=ada)
###
GET BASE/{{token}}
###
run #Log in (
  @user = {{token}},x
)
###
# @name last
GET BASE/{{token}}/{{login.response.body.token}}/{{user}}`
  const files = { 'a.http': text, 'lib/b.http': library }
  const { code, lines } = await runFiles(t, files)
  t.same(
    [code, lines],
    [0, ['POST /login', 'GET /t-ada', 'POST /login', 'GET /t-t-ada%2Cx/t-t-ada,x/nobody']],
  )
})

t.test('a request that is selected alone gets its value through the run line above it', async (t) => {
  const text = 'import b.http\nrun #login (@user=ada)\n###\n# @name me\nGET BASE/{{token}}'
  const { lines } = await runFiles(t, { 'a.http': text, 'b.http': library }, 'run a.http --name me')
  t.same(lines, ['POST /login', 'GET /t-ada'])
})

t.test('a file runs once for each row, and lends no definitions', async (t) => {
  const { lines } = await runFiles(t, {
    'a.http': '# @data rows.csv\nrun ./b.http\n###\nGET BASE/{{area}}/{{token}}',
    'b.http': library,
    'rows.csv': 'user\nann\nbob',
    '.env': 'area=own',
  })
  t.same(lines, ['POST /login', 'GET /me/t-ann', 'POST /login', 'GET /me/t-bob', 'GET /own/t-bob'])
})

t.test('checks on a run line are made, and data in a parameter is still escaped', async (t) => {
  const { code, stdout, lines } = await runFiles(t, {
    'a.http':
      'import b.http\n# @capture p = body.path\nrun #get (@id=1)\n###\n# @expect status == 404\nrun #get (@id={{p}})',
    'b.http': '### get\nGET BASE/{{id}}',
  })
  t.same([code, lines], [1, ['GET /1', 'GET /items%2F5']])
  t.match(stdout, /failed: status == 404/)
})

t.test('a run line that cannot work says why', async (t) => {
  const text =
    'import b.http\nrun #logn\n###\nrun ./none.http\n###\nrun #login (user=a)\n###\n# @insecure\nrun #login\n###\nrun ./c.http'
  const { code, stdout, lines } = await runFiles(t, {
    'a.http': text,
    'b.http': library,
    'c.http': 'run ./c.http',
  })
  t.same([code, lines], [2, []])
  t.match(stdout, /did you mean login.*cannot read.*expected a parameter.*does not apply.*need each other/s)
})

const session = {
  'books.http': '# @name books\nGET BASE/books/{{token}}',
  'session.http':
    'POST BASE/login\n\n> {% client.global.set("token", response.body.token) %}\n\n###\nPOST BASE/logout',
}

t.test('a value that a later file sets is fetched first, and once', async (t) => {
  t.same((await runFiles(t, session, 'run .')).lines, ['POST /login', 'GET /books/t-', 'POST /logout'])
  t.same((await runFiles(t, session, 'run . --name books')).lines, ['POST /login', 'GET /books/t-'])
  t.match(await runFiles(t, session, 'run . --jobs 2'), { code: 0, stdout: /4 passed/ })
  t.match(await runFiles(t, session, 'check .'), { code: 0 })
})

t.test('files that need each other are an error', async (t) => {
  const file = (own, other) => `# @capture ${own} = status\nGET BASE/{{${other}}}`
  const { code, stdout } = await runFiles(t, { 'a.http': file('a', 'b'), 'b.http': file('b', 'a') }, 'run .')
  t.equal(code, 2)
  t.match(stdout, /need each other/)
})

t.test('a bad section fails alone, but a lost import stops its file', async (t) => {
  const text =
    '# @name good\nGET BASE/1\n###\nadd paging\n###\n# @name bad\n# @wait soon\nGET BASE/2\n###\n# @needs bad\nGET BASE/3\n###\nHTTP/1.1 200 OK\n\n{}\n###\nGET BASE/4'
  const whole = await runFiles(t, { 'a.http': text })
  t.same([whole.code, whole.lines], [2, ['GET /1', 'GET /4']])
  t.match(whole.stdout, /2 passed, 2 errors, 1 skipped/)
  t.match(await runFiles(t, { 'a.http': text }, 'run a.http --name good'), { code: 0, lines: ['GET /1'] })
  const report = JSON.parse((await runFiles(t, { 'a.http': text }, 'run a.http --json')).stdout)
  t.match(report.files, [
    { error: { code: 'bad-input', message: 'expected a request here' }, requests: { length: 5 } },
  ])
  t.match(await runFiles(t, { 'a.http': text }, 'run a.http --list'), { code: 2, stdout: /good/ })
  t.same((await runFiles(t, { 'a.http': 'import none.http\n###\nGET BASE/' })).lines, [])
})
