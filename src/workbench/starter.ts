/** `onwire listen` answers each request with its own bytes, which these check. */
export const starterFile = `# Run "onwire listen" in another terminal. It answers each request with the bytes that it got.
@base = http://127.0.0.1:8080

### Say hello
# @name hello
# @expect status == 200
GET {{base}}/hello

### Send JSON
# @prompt name Your name
# @expect body contains "greeting"
POST {{base}}/greetings
Content-Type: application/json

{"greeting": "Hello, {{name}}"}

### Use an earlier response
# @expect status == 200
GET {{base}}/again
X-Earlier-Length: {{hello.response.headers.Content-Length}}
`
