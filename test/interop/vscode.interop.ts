// The packaged extension, used as a person would use it. ONWIRE_SCREENSHOTS=FOLDER keeps pictures.
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { createSecureServer } from 'node:http2'
import { createServer } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { scratch } from '../support/cli.ts'
import { openInCodeServer } from '../support/code-server.ts'
import { listen } from '../support/servers.ts'

const order =
  '{"id":1042,"status":"open","items":[{"sku":"green-tea","price":4.5},{"sku":"oolong","price":"6.00"}]}'
const html = '<img src=x onerror="document.body.remove()"><script>document.body.remove()</script>'

const collection = `# @ca-cert ca.pem
# @name order
# @expect status == 201
# @expect body matchesSchema order.json
POST {{base}}/orders HTTP/2
Authorization: Bearer {{token}}
Content-Type: application/json

{"id": "{{$uuid}}", "count": 2, "gift": true}

> {%
  client.log("order " + response.body.id)
%}

### Look up each product
# @ca-cert ca.pem
# @tag smoke
# @data products.csv
# @expect status == 200
GET {{base}}/products/{{sku}}

### Clean up
# @ca-cert ca.pem
DELETE {{base}}/basket
`

t.setTimeout(600_000)
t.test('the extension in code-server', { timeout: 600_000 }, async (t) => {
  const { ca, server: tls } = await localhostPki()
  const asked: string[] = []
  let strays = 0
  const elsewhere = `http://127.0.0.1:${
    (
      await listen(
        t,
        createServer((socket) => socket.destroy(void strays++)),
        { optional: true },
      )
    ).port
  }`
  const documents = {
    '/page': [
      'text/html',
      `<link rel=preconnect href=${elsewhere}><meta http-equiv=refresh content="0;url=${elsewhere}"><style>@import "${elsewhere}/a.css"; h1 { color: teal }</style><h1>Tea</h1><a href=${elsewhere}>more</a><img src=${elsewhere}/a.png><iframe src=${elsewhere}></iframe>${html}`,
    ],
    '/logo': [
      'image/svg+xml',
      `<svg xmlns="http://www.w3.org/2000/svg" width="80" height="80"><circle r="40" cx="40" cy="40"/><image href="${elsewhere}/b.png"/></svg>`,
    ],
  }
  const api = createSecureServer({ ...tls, allowHTTP1: true }, ({ url }, response) => {
    asked.push(url)
    if (documents[url]) response.writeHead(200, { 'content-type': documents[url][0] }).end(documents[url][1])
    else if (url === '/stream')
      response.writeHead(200, { 'content-type': 'text/event-stream' }).write(`data: ${html}\n\n`)
    else
      response
        .writeHead(url === '/orders' ? 201 : url.endsWith('gone') ? 404 : 200, {
          'content-type': 'application/json',
        })
        .end(order)
  })
  const { port } = await listen(t, api, { tls })
  const folder = join(
    scratch(t, {
      'shop/orders.http': collection,
      'shop/more.http':
        '### Stream\n# @ca-cert ca.pem\n# @prompt path\nPOST {{base}}/{{path}}\n\n<note id="1">hi</note>\n\n### Command\nGET {{base}}/{{$exec touch ran}}\n\n',
      'shop/http-client.env.json': JSON.stringify({
        dev: { base: `https://localhost:${port}`, token: 'sample-token-123' },
      }),
      'shop/order.json':
        '{"properties": {"items": {"items": {"properties": {"price": {"type": "number"}}}}}}',
      'shop/products.csv': 'sku\ngreen-tea\ngone\n',
      'shop/ca.pem': readFileSync(ca.certFile),
      'shop/.vscode/settings.json': '{"onwire.allowExec": true}',
    }),
    'shop',
  )
  const page = await openInCodeServer(t, folder)
  const panel = page.frameLocator('iframe.webview').frameLocator('#active-frame')
  const pictures = process.env.ONWIRE_SCREENSHOTS
  const shoot = async (name: string) => {
    if (!pictures) return
    await page.waitForTimeout(1000)
    await page.screenshot({ path: join(pictures, `${name}.png`) })
  }
  const lens = (title: string) => page.locator('.codelens-decoration a', { hasText: title })
  const pick = (text: string) =>
    page.locator('.quick-input-list .monaco-list-row', { hasText: text }).first().click()
  async function command(title: string) {
    await page.locator('.monaco-workbench .part.statusbar').focus()
    await page.keyboard.press('F1')
    await page.locator('.quick-input-box input').fill(`>${title}`)
    await pick(title)
  }
  async function tab(name: string, wanted: RegExp) {
    await panel.getByRole('tab', { name }).click()
    await panel.locator('main', { hasText: wanted }).waitFor()
    t.pass(`${name} shows ${wanted}`)
    await shoot(name.toLowerCase())
  }
  /** Embedded code has several colours only if its own grammar has read it. */
  const coloured = (text: string) =>
    page.waitForFunction((text) => {
      const line = [...document.querySelectorAll('.view-line')].find((each) =>
        each.textContent.includes(text),
      )
      return (
        new Set(
          [...(line?.querySelectorAll('span > span') ?? [])].map((span) => getComputedStyle(span).color),
        ).size >= 3
      )
    }, text)

  try {
    await page.locator('.explorer-folders-view').getByText('orders.http').dblclick()
    await page.locator('.squiggly-error').first().waitFor()
    t.pass('a variable of an environment that is not chosen is an error')
    await page.locator('.statusbar-item', { hasText: 'No environment' }).click()
    await pick('dev')
    await page.locator('.squiggly-error').first().waitFor({ state: 'detached' })
    await coloured('"gift"')
    await coloured('client.log')

    await lens('Send').first().click()
    await page.locator('.notifications-toasts').getByText('not trusted').waitFor()
    t.same(asked, [], 'an untrusted workspace sends nothing')
    await page.locator('.statusbar-item', { hasText: 'Restricted Mode' }).click()
    await page
      .getByRole('button', { name: /^Trust/ })
      .first()
      .click()
    await page.locator('.statusbar-item', { hasText: 'Restricted Mode' }).waitFor({ state: 'detached' })
    await page
      .locator('.monaco-modal-editor-block')
      .getByRole('button', { name: /^Close/ })
      .click()
    await command('Clear All Notifications')
    await page.getByText('HTTP Requests').click()
    await page.getByRole('treeitem', { name: 'Look up each product' }).waitFor()
    await page.getByRole('treeitem', { name: /^order(\s|$)/ }).click()

    await lens('Send').first().dblclick()
    await panel.getByText('line 11 of the body').waitFor()
    t.same(asked, ['/orders'], 'a double click sends once')
    const marked = () => panel.locator('body').evaluate(() => [...CSS.highlights.get('failure')].map(String))
    t.same(await marked(), ['"6.00"'], 'the value that broke the schema is marked')
    const ink = () => panel.locator('pre').evaluate((pre) => getComputedStyle(pre).color)
    const light = await ink()
    await shoot('light')
    await page.emulateMedia({ colorScheme: 'dark' })
    await panel.locator('body.vscode-dark').waitFor()
    t.not(await ink(), light, 'the panel follows the theme')
    await shoot('dark')
    await panel.locator('pre').getByText('"open"').click()
    await pick('== "open"')
    await page.locator('.view-line', { hasText: /body\.status\s==\s"open"/ }).waitFor()
    await tab('Headers', /content-type: application\/json/)
    await tab('Checks', /✓ status == 201/)
    await tab('Request', /authorization: Bearer \*\*\*\*/)
    await tab('Timing', /TLS handshake/)
    await tab('TLS', /localhost/)
    await tab('Frames', /HEADERS stream=1/)
    await tab('Body', /"oolong"/)
    await panel.getByText('Copy').click()
    await page.waitForFunction(async () => (await navigator.clipboard.readText()).includes('"oolong"'))
    await panel.getByText('Save body').click()
    await page.locator('.quick-input-list .monaco-list-row').first().waitFor()
    await page.locator('.quick-input-box input').fill(join(folder, 'saved.json'))
    await page.locator('.quick-input-widget').getByRole('button', { name: 'OK' }).click()
    await page.locator('.explorer-folders-view').getByText('saved.json').waitFor()
    t.equal(readFileSync(join(folder, 'saved.json'), 'utf8'), order)

    await panel.getByText('Send again').click()
    await panel.locator('option').nth(1).waitFor({ state: 'attached' })
    await panel.getByText('Compare').click()
    await pick('1. order')
    await page.locator('.monaco-diff-editor').waitFor()
    await shoot('compare')
    await panel.getByRole('button', { name: 'Open', exact: true }).click()
    await page.locator('.tab', { hasText: 'orders.json.response' }).waitFor()
    await coloured('"oolong"')
    await shoot('open')

    await page.locator('.tab', { hasText: 'orders.http' }).click()
    await page.getByRole('treeitem', { name: 'Stream' }).click()
    await coloured('<note')
    const sendTo = async (path: string) => {
      await page.waitForTimeout(600)
      await lens('Send').first().click()
      await page.locator('.quick-input-box input').fill(path)
      await page.keyboard.press('Enter')
    }
    await sendTo('stream')
    await panel.locator('main', { hasText: html }).waitFor()
    t.equal(
      await panel.locator('main img, main script').count(),
      0,
      'a stream shows as it comes, and as text',
    )
    await shoot('stream')
    await sendTo('page')
    await panel.frameLocator('iframe').getByText('more').waitFor()
    await shoot('page')
    await sendTo('logo')
    t.equal(
      await panel.locator('.picture img').evaluate((img) => img.decode().then(() => img.naturalWidth)),
      80,
    )
    t.equal(strays, 0, 'a page and an image connect to nothing')
    await panel.locator('.running', { hasText: '200' }).getByText('Cancel').click()
    await panel.locator('.running div').waitFor({ state: 'detached' })
    await panel.locator('select').selectOption({ index: 2 })
    await panel.locator('header').getByText('Cancelled').waitFor()
    t.equal(await panel.locator('.failed').count(), 0, 'cancelling is no error')
    await page.locator('.view-line').getByText('GET', { exact: true }).click()
    await page.keyboard.press('Control+Alt+r')
    await panel.getByText('not allowed by default').first().waitFor()
    t.notOk(existsSync(join(folder, 'ran')), "a workspace's settings do not allow $exec")

    await page.evaluate(() => navigator.clipboard.writeText("curl http://localhost/pasted -d 'a=1'"))
    await page.locator('.view-line').last().click()
    await page.keyboard.press('Control+End')
    await page.keyboard.press('Control+v')
    await page.locator('.view-line', { hasText: /^###$/ }).waitFor()
    await page.getByRole('button', { name: 'Convert' }).click()
    await page.locator('.view-line', { hasText: 'POST http://localhost/pasted' }).waitFor()
    t.pass('a pasted curl command is converted')

    mkdirSync(join(folder, 'n1'))
    writeFileSync(join(folder, 'n1/kept.http'), 'GET http://localhost/\n')
    await page.getByRole('treeitem', { name: 'n1/kept.http' }).waitFor()
    renameSync(join(folder, 'n1'), join(folder, 'n2'))
    await page.getByRole('treeitem', { name: 'n2/kept.http' }).waitFor()
    await page.getByRole('treeitem', { name: 'n1/kept.http' }).waitFor({ state: 'detached' })
    t.pass('the explorer follows a renamed folder')

    asked.length = 0
    await command('Test: Run All Tests')
    await command('Focus on Test Explorer View')
    await page.locator('.test-explorer').getByText('1/3').waitFor()
    t.same(
      asked,
      ['/orders', '/products/green-tea', '/products/gone', '/basket'],
      'a file runs with its requests that have no checks',
    )
    await shoot('tests')

    const login = '# @ca-cert ca.pem\n# @capture session = body.session\nPOST {{base}}/gone\n'
    const test = '### Private\n# @ca-cert ca.pem\n# @expect status == 200\nGET {{base}}/{{session}}\n'
    writeFileSync(join(folder, 'login.http'), `${login}\n${test}`)
    const row = page.locator('.test-explorer .monaco-list-row', { hasText: 'login.http' })
    await row.hover()
    await row.getByRole('button', { name: 'Run Test' }).click()
    await row.locator('.codicon-testing-failed-icon').waitFor()
    t.pass('a file whose login fails is red, though its only test was skipped')

    await page.keyboard.press('Control+p')
    await page.keyboard.type('products.csv')
    await page.locator('.quick-input-list .monaco-list-row', { hasText: 'products.csv' }).first().click()
    await page.locator('.view-line', { hasText: 'green-tea' }).first().click()
    await page.keyboard.press('Control+End')
    await page.keyboard.type('unsaved')
    asked.length = 0
    await command('Test: Run All Tests')
    while (!asked.includes('/basket')) await page.waitForTimeout(100)
    t.ok(asked.includes('/products/unsaved'), 'a row that is not saved yet is sent')
  } catch (error) {
    await shoot('failure')
    throw error
  }
})
