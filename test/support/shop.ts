// A small API with a login, and a collection that exercises it.
import type http from 'node:http'

export interface Call {
  method: string
  path: string
  headers: Record<string, string>
  body: Buffer
}

export const token = 'tok-5f1c9a7e22'
/** Above 2^53, where a double loses digits. */
export const itemId = '9007199254740993'

export function shop(fault = '') {
  const items = new Map<string, string>()
  const reply = (status: number, body = '', headers = {}) => ({
    status,
    body,
    headers: { 'content-type': 'application/json', ...headers },
  })
  return ({ method, path, headers, body }: Call) => {
    if (path === '/login') {
      if (fault === 'login' || JSON.parse(body.toString()).password !== 'hunter2-long')
        return reply(401, '{}')
      return reply(200, `{"token":"${token}","user":{"roles":["admin"]}}`, {
        'set-cookie': 'sid=abc; Path=/',
      })
    }
    if (headers.authorization !== `Bearer ${token}` || headers.cookie !== 'sid=abc') return reply(403, '{}')
    if (method === 'POST') {
      items.set(`/items/${itemId}`, fault === 'name' ? '{"name":"other"}' : body.toString())
      return reply(201, `{"id":${itemId}}`)
    }
    if (method === 'DELETE') return reply(items.delete(path) ? 204 : 404)
    return items.has(path) ? reply(200, items.get(path)) : reply(404, '{}')
  }
}

export function asListener(handler: ReturnType<typeof shop>): http.RequestListener {
  return async (request, response) => {
    const body = Buffer.concat(await request.toArray())
    const answer = handler({ method: request.method, path: request.url, headers: request.headers, body })
    response.writeHead(answer.status, answer.headers).end(answer.body)
  }
}

export const flow = `### Log in
# @name login
# @tag smoke
# @expect status == 200
# @expect protocol == "{{protocol}}"
# @expect body.user.roles contains "admin"
# @expect tls.daysLeft > 0
# @capture token = body.token
POST {{base}}/login
Content-Type: application/json

{"password": "{{password}}"}

### Create
# @name create
# @expect status == 201
POST {{base}}/items
Authorization: Bearer {{token}}
Content-Type: application/json

{"name": "café"}

### Read
# @expect body.name == "café"
GET {{base}}/items/{{create.response.body.$.id}}
Authorization: Bearer {{token}}

### Delete
# @expect status == 204
DELETE {{base}}/items/{{create.response.body.id}}
Authorization: Bearer {{token}}
`
