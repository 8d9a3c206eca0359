import fc from 'fast-check'
import t from 'tap'
import { findRoutes } from '../../../src/features/convert/import/routes/search.ts'

const languages = { js: 'javascript', ts: 'javascript', py: 'python', go: 'go', java: 'java' }

async function search(tree) {
  const entries = Object.entries(tree).map(([path, text]) => ({
    path,
    text,
    language: languages[path.split('.').pop()],
  }))
  const { routes, problems } = await findRoutes({
    files: entries.filter(({ language }) => language),
    settings: new Map(entries.filter(({ language }) => !language).map(({ path, text }) => [path, text])),
  })
  return {
    routes: routes
      .map(({ method, path, body, needsPrefix }) =>
        [method, (needsPrefix ? '…' : '') + path, /^P/.test(method) && JSON.stringify(body?.()?.example)]
          .filter(Boolean)
          .join(' '),
      )
      .sort(),
    problems: problems.map(
      ({ site: { file, at } }) => `${file.path}:${file.text.slice(0, at).split('\n').length}`,
    ),
  }
}

const apps = {
  Express: {
    files: {
      'app.js': `const express = require('express')
        const app = express()
        const base = process.env.BASE || '/api'
        for (const { path, router } of [{ path: '/notes', router: require('./notes').default }]) app.use(\`\${base}/v1\${path}\`, auth(), router)
        require('./health')(app)
        app.get('port')
        // app.get('/old', handler)
        app.get(pathFrom(x), handler)
        require('axios').get('/remote', options)`,
      'health.js': `module.exports = (server) => { server.get(['/up', '/ready'], h) }`,
      'notes/index.ts': `import { Router, type Request } from 'express'
        interface Note { text: string; tags?: string[] }
        const router = Router()
        router.route('/:id(\\\\d+)').all(check).get(h).put((req: Request<{}, {}, Note>) => {})
        export default router
        Router().get('/lost', h)`,
    },
    routes: [
      'GET /api/v1/notes/{id}',
      'GET /ready',
      'GET /up',
      'PUT /api/v1/notes/{id} {"text":"string","tags":["string"]}',
    ],
    problems: ['app.js:8', 'notes/index.ts:6'],
  },
  Fastify: {
    files: {
      'app.js': `import Fastify from 'fastify'
        import fp from 'fastify-plugin'
        import autoload from '@fastify/autoload'
        import { join } from 'node:path'
        const app = Fastify()
        app.register(fp(async (f) => { f.get('/shared', h) }), { prefix: '/ignored' })
        app.register(autoload, { dir: join(import.meta.dirname, 'routes'), options: { prefix: '/v1' }, ignoreFilter: (path) => /\\.old\\./.test(path) })`,
      'routes/a.old.js': "export default async (f) => { f.route({ method: 'GET', url: '/old' }) }",
      'routes/cats/index.js': `export default async function (f) {
        f.route({ method: ['PUT'], url: '/:id', schema: { body: { type: 'object', properties: { age: { type: 'integer' } } } } })
        f.register(async (inner) => inner.get('/', h), { prefix: '/toys' }) }`,
    },
    routes: ['GET /shared', 'GET /v1/cats/toys', 'PUT /v1/cats/{id} {"age":1}'],
    problems: ['routes/a.old.js:1'],
  },
  'Fastify, started by fastify-cli': {
    files: {
      'package.json': '{"scripts": {"start": "fastify start -l info app.js"}}',
      'app.js':
        "/** @param {import('fastify').FastifyInstance} f */\nexport default async (f) => { f.get('/up', h) }",
    },
    routes: ['GET /up'],
  },
  NestJS: {
    files: {
      'main.ts': `import { NestFactory } from '@nestjs/core'
        async function start() {
          const app = await NestFactory.create(App)
          app.setGlobalPrefix('api', { exclude: ['cats/up'] })
          app.enableVersioning({ defaultVersion: '1' })
        }`,
      'dto.ts': `export enum Paths { Cats = 'cats' }\nexport class Cat { @IsString() name!: string; friend: Cat }`,
      'cats.ts': `import { Controller } from '@nestjs/common'
        import { Cat, Paths } from './dto'
        @Controller(Paths.Cats)
        export class Cats {
          @Get('up') up() {}
          @Version('2') @Post(':id') add(@Body() cat: Cat) {}
          @Get(somewhere()) lost() {}
        }`,
    },
    routes: ['GET /v1/cats/up', 'POST /api/v2/cats/{id} {"name":"string"}'],
    problems: ['cats.ts:7'],
  },
  FastAPI: {
    files: {
      'app/__init__.py': '',
      'app/main.py': `from fastapi import FastAPI\nfrom app.api import items\nclass Settings:\n    API: str = "/api"\ndef make():\n    app = FastAPI()\n    app.include_router(items.router, prefix=f"{Settings().API}/v1")\n`,
      'app/api/items.py': `from fastapi import APIRouter\nrouter = APIRouter(prefix="/items")\nclass Item(BaseModel):\n    price: float | None = None\n@router.put("/{name:path}")\nasync def put(name: str, item: Item): pass\n@router.get("/")\ndef every(): pass\n@router.websocket("/live")\ndef live(): pass\n`,
    },
    routes: ['GET /api/v1/items/', 'PUT /api/v1/items/{name} {"price":1}'],
    problems: ['app/api/items.py:9'],
  },
  Flask: {
    files: {
      'shop/__init__.py': `from flask import Flask\ndef create_app():\n    app = Flask(__name__)\n    from .cart import bp\n    app.register_blueprint(bp, url_prefix="/cart")\n`,
      'shop/cart/__init__.py': `from flask import Blueprint\nbp = Blueprint("cart", __name__, url_prefix="/replaced")\nfrom . import views\n`,
      'shop/cart/views.py': `from . import bp\n@bp.route("/<int:id>", methods=["GET", "DELETE"])\ndef one(id): pass\nclass All(MethodView):\n    def post(self): pass\nbp.add_url_rule("/", view_func=All.as_view("all"))\n`,
    },
    routes: ['DELETE /cart/{id}', 'GET /cart/{id}', 'POST /cart/'],
  },
  Django: {
    files: {
      'site/settings.py': 'ROOT_URLCONF = "site.urls"\n',
      'site/urls.py': `from django.urls import include, path\nfrom django.contrib import admin\nurlpatterns = [path("admin/", admin.site.urls)]\nurlpatterns += [path("blog/", include("blog.urls"))]\n`,
      'blog/urls.py': `from django.urls import re_path\nfrom rest_framework import routers\nfrom . import views\nrouter = routers.SimpleRouter()\nrouter.register("posts", views.Posts)\nurlpatterns = [\n  re_path(r"^(?P<year>[0-9]{4})/$", views.year),\n  re_path(r"^a|b$", views.year),\n] + router.urls\n`,
      'blog/views.py': `from rest_framework import viewsets\n@require_POST\ndef year(request): pass\nclass Posts(viewsets.ReadOnlyModelViewSet):\n    lookup_field = "slug"\n    @action(detail=True, methods=["delete"])\n    def likes(self): pass\n`,
    },
    routes: [
      'DELETE /blog/posts/{slug}/likes/',
      'GET /blog/posts/',
      'GET /blog/posts/{slug}/',
      'POST /blog/{year}/',
    ],
    problems: ['blog/urls.py:8', 'site/urls.py:3'],
  },
  Spring: {
    files: {
      'src/main/resources/bootstrap.properties': 'spring.application.name = shop\n',
      'config/resources/shared/shop.yml': 'server:\n  servlet:\n    context-path: /shop\n',
      'src/main/java/a/Api.java': `package a; interface Api { String BASE = "/pets"; @GetMapping("/{id:[0-9]{2}}") Page<List<Pet>> one(); record Pet(@JsonProperty("pet_name") String name, List<Long> ids) {} }`,
      'src/main/java/a/Pets.java': `package a;
        import org.springframework.web.bind.annotation.*;
        @RestController @RequestMapping(Api.BASE + "/\${version:v1}") class Pets implements Api {
          @RequestMapping(path = {"/a", "b"}, method = RequestMethod.POST) void add(@RequestBody Pet pet) {}
          @GetMapping(Elsewhere.PATH) void lost() {}
        }`,
      'src/main/java/a/Client.java': `@FeignClient("x") interface Client { @GetMapping("/remote") void get(); }`,
    },
    routes: [
      'GET /shop/pets/v1/{id}',
      'POST /shop/pets/v1/a {"pet_name":"string","ids":[1]}',
      'POST /shop/pets/v1/b {"pet_name":"string","ids":[1]}',
    ],
    problems: ['src/main/java/a/Pets.java:5'],
  },
  Gin: {
    files: {
      'go.mod': 'module example.com/shop\n',
      'main.go': `package main\nimport (\n"github.com/gin-gonic/gin"\n"example.com/shop/users"\n)\nfunc main() {\nr := gin.New()\nr.X = true\nfor range ticks {\nwait()\n}\nusers.New().Register(r.Group("/v1"))\n}\n`,
      'users/users.go': `package users\nimport "github.com/gin-gonic/gin"\ntype H struct{}\ntype User struct {\nName string \`json:"name"\`\nsecret string\n}\nfunc New() *H { return &H{} }\nfunc (h *H) Register(g *gin.RouterGroup) {\nfor _, r := range []struct{ M, P string }{{"GET", "/a"}, {"DELETE", "/b/*rest"}} {\nswitch r.M {\ncase "GET":\ng.GET(r.P, h.add)\ncase "DELETE":\ng.DELETE(r.P, h.add)\n}\n}\ng.POST("users/", h.add)\n}\nfunc (h *H) add(c *gin.Context) {\nvar u User\nc.ShouldBindJSON(&u)\n}\nfunc Unused(g *gin.RouterGroup) { g.GET("/lost", nil) }\n`,
    },
    routes: ['DELETE /v1/b/{rest}', 'GET /v1/a', 'POST /v1/users/ {"name":"string"}'],
    problems: ['users/users.go:24'],
  },
  Echo: {
    files: {
      'main.go': `package main\nimport "github.com/labstack/echo/v4"\nconst v = "/v" + "2"\ntype S struct{ e *echo.Echo }\nfunc (s *S) routes() {\ng := s.e.Group(v)\ng.GET("/:id", h, mw)\ng.Any("", h)\n}\n`,
    },
    routes: ['ANY /v2', 'GET /v2/{id}'],
  },
  Chi: {
    files: {
      'main.go': `package main\nimport "github.com/go-chi/chi/v5"\nfunc admin() chi.Router {\nr := chi.NewRouter()\nr.With(mw).Delete("/{id:[0-9]+}", h)\nreturn r\n}\nfunc main() {\nr := chi.NewRouter()\nr.Route("/a", func(r chi.Router) {\nr.Get("/", h)\nr.Mount("/admin", admin())\n})\n}\n`,
    },
    routes: ['DELETE /a/admin/{id}', 'GET /a'],
  },
}

for (const [name, { files, routes, problems = [] }] of Object.entries(apps))
  t.test(`${name}: prefixes carry across files, and what is not known is listed`, async (t) => {
    t.same(await search(files), { routes, problems })
  })

const express = (code) =>
  search({ 'a.js': `const express = require('express'), app = express(), r = express.Router()\n${code}` })

t.test('a prefix that depends on the set-up is never guessed', async (t) => {
  for (const prefix of [
    'process.env.P',
    "require('config').get('p')",
    "test ? '/a' : '/b'",
    "a[b].trim() || '/'",
    '/^.a/',
    'p',
  ])
    t.same(
      await express(`let p = '/a'; if (x) p = '/b'; app.use(${prefix}, r)\nr.get('/x', h)`),
      { routes: [], problems: ['a.js:3'] },
      prefix,
    )
  t.same(await express(`app.use(process.env.P, r); r.get('/x', h); r.get('/y', h)`), {
    routes: ['GET …/x', 'GET …/y'],
    problems: [],
  })
})

t.test('code that would never end, or that nests very deeply, is read all the same', async (t) => {
  const doubling = Array.from(
    { length: 60 },
    (_, n) => `function f${n}(s) { return f${n + 1}(s + s) + f${n + 1}(s) }`,
  ).join('\n')
  const loops = `function again() { again() } again(); while (true) {} r.use(r); const a = []; a.push(a); a.join(a); ${doubling} f0('x')`
  t.same((await express(`${loops}; app.use(r); app.get('/x', h)`)).routes, ['GET /x'])
  const deep = await express(`app.get('/x', h); a = b${'.c'.repeat(20_000)}`)
  t.equal(deep.routes.length + Math.sign(deep.problems.length) > 0, true)
})

t.test('damaged code never throws, and no path has an unknown part', async (t) => {
  const damage = fc.tuple(
    fc.constantFrom(...Object.values(apps)),
    fc.nat(),
    fc.nat(),
    fc.nat(30),
    fc.constantFrom('', '(', '}', '"', '\n', '@', '.', '='),
  )
  await fc.assert(
    fc.asyncProperty(damage, async ([{ files }, which, place, length, text]) => {
      const [path, code] = Object.entries(files)[which % Object.keys(files).length]
      const at = place % (code.length + 1)
      const { routes } = await search({
        ...files,
        [path]: code.slice(0, at) + text + code.slice(at + length),
      })
      return routes.every((route) => !route.includes('\0'))
    }),
    { seed: 21, numRuns: 400 },
  )
  t.pass()
})
