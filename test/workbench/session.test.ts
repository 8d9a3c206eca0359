import { join } from 'node:path'
import t from 'tap'
import { scratch } from '../support/cli.ts'
import { collection, item } from '../support/postman-collection.ts'
import { httpServer } from '../support/servers.ts'
import { workbenchOnStreams } from '../support/terminal.ts'

t.test('every form of @auth is masked, with a value that it takes from a definition', async (t) => {
  const logins = [
    'bearer hidden-one',
    'digest ada hidden-two',
    'oauth2 token-url=http://localhost/t client-id=app client-secret=hidden-three',
    'oauth2 token-url=http://localhost/t client-id=app grant=password user=ada password=hidden-four',
    'sigv4 us-east-1/s3 key=id secret=hidden-five',
    'basic ada {{word}}',
  ]
  const text = logins.map((login) => `###\n# @auth ${login}\nGET http://localhost/\n`).join('')
  const { press, until } = await workbenchOnStreams(t, [
    scratch(t, { 'a.http': `@word = hidden-six\n${text}` }),
  ])
  // The file's own row shows all of it.
  await press('k\tz')
  const screen = await until(/@word[\s\S]*@auth basic/)
  t.notMatch(screen, 'hidden')
  t.equal(screen.match(/\*{4}/g)?.length, 6)
})

t.test('a POST that runs for another request is told of', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end('{"id":1}'))
  const text = `GET ${url}/{{id}}\n\n###\n# @name create\n# @capture id = body.id\nPOST ${url}/\n`
  const { press, until } = await workbenchOnStreams(t, [scratch(t, { 'a.http': text })])
  await until(/create/)
  await press('\r')
  t.match(await until(/R shows each step/), 'Sent create first.')
})

t.test('a Postman collection opens when it is named, and is not edited', async (t) => {
  const postman = JSON.stringify(collection([item('list', '/')]))
  const folder = scratch(t, { 'a.http': 'GET http://localhost/\n', 'shop.json': postman })
  const unnamed = await workbenchOnStreams(t, [folder])
  t.match(await unnamed.until(/left out/), /shop\.json is left out, because it is a Postman collection/)
  const { press, until } = await workbenchOnStreams(t, [folder, join(folder, 'shop.json')])
  t.notMatch(await until(/list/), 'left out')
  await press('Ge')
  t.match(await until(/cannot be edited/), 'onwire import')
})
