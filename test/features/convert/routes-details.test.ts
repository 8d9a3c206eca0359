import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../../src/core/errors.ts'
import { importLaravel, importRails } from '../../../src/features/convert/import/routes/listings.ts'
import { onwire, scratch } from '../../support/cli.ts'

/** Each request on one line: its description, login, request line with values, and body. */
function summary(stdout) {
  return stdout
    .split(/^### .*\n/m)
    .slice(1)
    .map((block) => {
      const value = (_, name) => new RegExp(`^@${name} = (.*)`, 'm').exec(block)?.[1] ?? `<${name}>`
      return block
        .replace(/^(# From |# It needs|# @name|@|Content-Type).*\n/gm, '')
        .replace('{{baseUrl}}', '')
        .replace(/\{\{%?(\w+)\}\}/g, value)
        .replace(/\s+/g, ' ')
        .trim()
    })
}

const bearer = '# @auth bearer <authToken>'
const apps = {
  Express: [
    {
      'app.js': `const express = require('express'), app = express(), notes = express.Router()
        const wrap = (fn) => (req, res, next) => fn(req, res).catch(next)
        /** Finds notes. */
        notes.get('/', (req, res) => { const { page = 2, q } = req.query; res.json(req.query['sort-by']) })
        notes.use(requireAuth)
        notes.post('/', wrap(async (req, res) => { const { title, done: isDone } = req.body; save(req.body.email) }))
        app.post('/login', validate(authSchema), authController.login)
        app.use('/notes', notes)
        app.use('/admin', basicAuth({}))
        app.get('/admin/stats', h)
        app.get('/authors', authors, h)
        app.listen(process.env.PORT || 4100)`,
    },
    4100,
    [
      'POST /login',
      '# @auth basic <authUser> <authPassword> GET /admin/stats',
      'GET /authors',
      '# Finds notes. GET /notes?page=2&q=example&sort-by=example',
      `${bearer} POST /notes { "title": "string", "done": true, "email": "user@example.com" }`,
    ],
  ],
  Fastify: [
    {
      'app.js': `const app = require('fastify')()
        const querystring = { properties: { n: { type: 'integer' }, tag: { type: 'string' } }, required: ['n'] }
        app.get('/a', { onRequest: [app.authenticate], schema: { summary: 'All.', querystring } }, h)
        app.listen({ port: 4200 })`,
    },
    4200,
    [`# All. # Optional, and not sent: tag (query) ${bearer} GET /a?n=1`],
  ],
  NestJS: [
    {
      'main.ts': `import { Controller } from '@nestjs/common'
        import { NestFactory } from '@nestjs/core'
        @Controller('cats') @UseGuards(AuthGuard('jwt'))
        class Cats {
          @Get() @ApiOperation({ summary: 'All cats.' }) all(@Query('age') age: number) {}
          @Public() @Get('count') count() {}
        }
        async function main() { const app = await NestFactory.create(M); await app.listen(4300) }`,
    },
    4300,
    [`# All cats. ${bearer} GET /cats?age=1`, 'GET /cats/count'],
  ],
  FastAPI: [
    {
      'main.py': `from fastapi import FastAPI\nimport uvicorn\napp = FastAPI()
@app.get("/items/{id}")
def read(id: int, q: str, limit: int = 20, tag: str | None = None, user: User = Depends(get_current_user)):
    """One item."""
uvicorn.run(app, port=4400)\n`,
    },
    4400,
    [`# One item. # Optional, and not sent: tag (query) ${bearer} GET /items/1?q=string&limit=20`],
  ],
  Flask: [
    {
      'app.py': `from flask import Flask\nauth = Flask(__name__)
@auth.route("/a")
@jwt_required()
def a():
    return request.args.get("page", 3)
@auth.route("/b")
def b():
    pass
auth.run(port=4500)\n`,
    },
    4500,
    [`${bearer} GET /a?page=3`, 'GET /b'],
  ],
  Django: [
    {
      'settings.py': 'ROOT_URLCONF = "urls"\n',
      'urls.py': `from django.urls import path
class Me(APIView):
    permission_classes = [IsAuthenticated]
    def get(self, request):
        return request.query_params.get("full")
urlpatterns = [path("me/", Me.as_view())]\n`,
    },
    8000,
    [`${bearer} GET /me/?full=example`],
  ],
  Spring: [
    {
      'application.properties': 'server.port=${PORT:4600}\n',
      'A.java': `import org.springframework.web.bind.annotation.*;
        @RestController class A {
          /** Lists pets. */
          @PreAuthorize("hasRole('A')")
          @GetMapping("/pets")
          List<Pet> all(@RequestParam(defaultValue = "5") int size, @RequestParam(name = "k", required = false) String kind) {}
        }`,
    },
    4600,
    [`# Lists pets. # Optional, and not sent: k (query) ${bearer} GET /pets?size=5`],
  ],
  Gin: [
    {
      'main.go': `package main\nimport "github.com/gin-gonic/gin"
// list gives the books.
func list(c *gin.Context) { c.DefaultQuery("sort", "title") }
func main() {\nr := gin.Default()\nr.GET("/up", up)\nv := r.Group("/v1", AuthRequired())\nv.GET("/books", list)\nr.Run(":4700")\n}`,
    },
    4700,
    ['GET /up', `# list gives the books. ${bearer} GET /v1/books?sort=title`],
  ],
  'net/http': [
    {
      'main.go': `package main\nimport "net/http"
type Note struct { Text string \`json:"text"\` }
func create(w http.ResponseWriter, r *http.Request) {\nvar n Note\njson.NewDecoder(r.Body).Decode(&n)\n}
func old(w http.ResponseWriter, r *http.Request) {\nif r.Method != http.MethodDelete { return }\nr.URL.Query().Get("id")\n}
func requireAuth(next http.Handler) http.Handler {\nreturn http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { next.ServeHTTP(w, r) })\n}
func main() {
api := http.NewServeMux()
api.Handle("POST /notes", http.HandlerFunc(create))
api.HandleFunc("GET /files/{path...}", files)
http.HandleFunc("GET /{$}", home)
http.HandleFunc("/old", old)
http.Handle("/static/", http.FileServer(http.Dir(".")))
http.Handle("/api/", requireAuth(http.StripPrefix("/api", api)))
http.ListenAndServe("localhost:4800", nil)\n}`,
    },
    4800,
    [
      'GET /',
      'DELETE /old?id=1',
      `${bearer} POST /api/notes { "text": "string" }`,
      `${bearer} GET /api/files/example`,
    ],
  ],
}

for (const [name, [files, port, expected]] of Object.entries(apps))
  t.test(`${name}: the port, logins, queries, descriptions and bodies`, async (t) => {
    const { stdout, stderr } = await onwire(['import', '.'], { cwd: scratch(t, files) })
    t.same(summary(stdout), expected)
    t.match(stdout, `@baseUrl = http://localhost:${port}\n`)
    t.notMatch(stderr, 'warning')
  })

const rails = `            Prefix Verb     URI Pattern                        Controller#Action
              root GET      /                                  pages#home
             posts GET      (/:locale)/posts(.:format)         posts#index {:locale=>/en|fr/}
                   PUT|POST /posts/:id/files/*path(.:format)   admin/files#update
              blog          /blog                              Blog::Engine
       sidekiq_web          /sidekiq                           Sidekiq::Web
rails_disk_service GET      /rails/active_storage/:key         active_storage/disk#show

Routes for Blog::Engine:
   tag DELETE /tags/:id(.:format) blog/tags#destroy
`

t.test('the output of rails routes', async (t) => {
  const { stdout, stderr } = await onwire(['import'], { input: rails })
  t.same(summary(stdout), [
    'GET /',
    'GET /posts',
    'PUT /posts/1/files/example',
    'POST /posts/1/files/example',
    'DELETE /blog/tags/1',
  ])
  t.match(stderr, /Sidekiq::Web.* are not listed.*stdin:6/s)
  const expanded =
    '--[ Route 1 ]---\r\nPrefix   | \r\nVerb     | POST\r\nURI      | /a/:id(.:format)\r\nController#Action | a#b\r\n'
  t.same(summary((await onwire(['import'], { input: expanded })).stdout), ['POST /a/1'])
  const cwd = scratch(t, { 'config/routes.rb': '' })
  t.match(await onwire(['import', '.'], { cwd }), { code: 2, stderr: 'bin/rails routes | onwire import' })
})

t.test('the output of artisan route:list --json', async (t) => {
  const row = (method, uri, ...middleware) => ({
    domain: null,
    method,
    uri,
    name: null,
    action: 'Closure',
    middleware,
  })
  const input = JSON.stringify([
    row('GET|HEAD', '/', 'web', 'App\\Http\\Middleware\\RedirectIfAuthenticated'),
    row('PUT|PATCH', 'api/posts/{post_id?}', 'api', 'Illuminate\\Auth\\Middleware\\Authenticate:sanctum'),
    row('GET|HEAD', 'home', 'web', 'auth'),
    row('POST', '_ignition/update-config'),
  ])
  const { stdout } = await onwire(['import'], { input })
  t.same(summary(stdout), [
    'GET /',
    `${bearer} PUT /api/posts/1`,
    `${bearer} PATCH /api/posts/1`,
    'GET /home',
  ])
  t.match(stdout, '# It needs a login: auth (session)')
})

t.test('a damaged listing gives requests or an error of ours', async () => {
  const options = { file: 'routes', sideFile: () => undefined }
  const property = fc.asyncProperty(
    fc.nat(rails.length),
    fc.string(),
    fc.jsonValue(),
    async (at, text, value) => {
      await importRails(rails.slice(0, at) + text + rails.slice(at), options)
      const rows = [value, [value], [{ method: text, uri: text, name: value, middleware: value }]]
      for (const each of rows)
        await importLaravel(JSON.stringify(each), options).catch((error) => {
          if (!(error instanceof OnwireError)) throw error
        })
    },
  )
  await fc.assert(property, { seed: 7, numRuns: 200 })
})
