// The language server under Neovim's own client, set up with the lines that the guide gives.
import { execFile } from 'node:child_process'
import { chmodSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { cleanEnvironment, root, scratch } from '../support/cli.ts'
import { condaProgram } from '../support/programs.ts'
import { httpServer } from '../support/servers.ts'

const session = `
local seen = {}
local function await(what, isDone) assert(vim.wait(30000, isDone, 20), 'timed out waiting for ' .. what) end
local function choosing(pattern)
  vim.ui.select = function(items, options, choose)
    for index, item in ipairs(items) do
      if options.format_item(item):find(pattern) then return choose(item, index) end
    end
    error('nothing like ' .. pattern .. ' was offered')
  end
end
local function line(buffer, number) return vim.api.nvim_buf_get_lines(buffer, number - 1, number, true)[1] end

vim.cmd.edit('api.http')
local buffer = vim.api.nvim_get_current_buf()
await('a diagnostic', function() return #vim.diagnostic.get(buffer) > 0 end)
local found = vim.diagnostic.get(buffer)[1]
seen.diagnostic = { found.lnum, found.col, found.end_col, found.message }

vim.api.nvim_win_set_cursor(0, { found.lnum + 1, found.col })
choosing('Change to')
vim.lsp.buf.code_action()
await('the fix', function() return #vim.diagnostic.get(buffer) == 0 end)
seen.fixed = line(buffer, 5)

local function ask(method)
  local client = vim.lsp.get_clients({ name = 'onwire' })[1]
  return client:request_sync(method, vim.lsp.util.make_position_params(0, client.offset_encoding), 30000, buffer).result
end
vim.api.nvim_win_set_cursor(0, { 5, found.col + 3 })
seen.hover = ask('textDocument/hover').contents.value
vim.lsp.buf.rename('product')
await('the rename', function() return line(buffer, 1):find('product') ~= nil end)
seen.renamed = line(buffer, 5)
await('semantic tokens', function() return #(vim.lsp.semantic_tokens.get_at_pos(buffer, 4, 0) or {}) > 0 end)
seen.token = vim.lsp.semantic_tokens.get_at_pos(buffer, 4, 0)[1].type
await('code lenses', function() return #vim.lsp.codelens.get({ bufnr = buffer }) > 0 end)

vim.fn.input = function(question)
  seen.question = question
  return '42'
end
choosing('Send')
vim.lsp.buf.code_action()
await('the result', function() return vim.api.nvim_get_current_buf() ~= buffer end)
seen.result = table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), '\\n')

vim.cmd.buffer(buffer)
vim.api.nvim_buf_set_lines(buffer, -1, -1, true, { '# @expect body.x' })
vim.api.nvim_win_set_cursor(0, { 6, 15 })
seen.completions = vim.tbl_map(function(item) return item.label end, ask('textDocument/completion'))
io.stdout:write(vim.json.encode(seen))
`

t.test('Neovim checks, fixes, renames, sends and completes', { timeout: 120_000 }, async (t) => {
  const asked: string[] = []
  const { url } = await httpServer(t, (request, response) => {
    asked.push(request.url)
    response.setHeader('Content-Type', 'application/json').end('{"price":3}')
  })
  const start = `GET ${url}/é/`
  const folder = scratch(t, {
    'init.lua': /```lua\n(.*?)```/s.exec(readFileSync(join(root, 'docs/guides/editors.md'), 'utf8'))[1],
    'session.lua': session,
    'http-client.env.json': '{}',
    'api.http': `@item = tea\n\n# @name price\n# @prompt code\n${start}{{itme}}?c={{code}}\n`,
    'bin/onwire': `#!/bin/sh\nexec '${process.execPath}' -- '${join(root, 'bin/onwire.js')}' "$@"\n`,
  })
  chmodSync(join(folder, 'bin/onwire'), 0o755)
  const env = { ...cleanEnvironment(), PATH: join(folder, 'bin') + delimiter + process.env.PATH }
  const args = ['--headless', '-n', '-i', 'NONE', '-u', 'init.lua', '-l', 'session.lua']
  const { stdout } = await promisify(execFile)(condaProgram('nvim'), args, {
    cwd: folder,
    env,
    timeout: 100_000,
  })
  const seen = JSON.parse(stdout)
  const column = Buffer.byteLength(start)
  t.same(seen.diagnostic, [4, column, column + 8, 'the variable itme is not defined\ndid you mean {{item}}?'])
  t.equal(seen.fixed, `${start}{{item}}?c={{code}}`)
  t.match(seen.hover, /\ntea\n.*\nFrom api.http:1/)
  t.equal(seen.renamed, `${start}{{product}}?c={{code}}`)
  t.equal(seen.token, 'keyword')
  t.equal(seen.question, 'code: ')
  t.same(asked, ['/%C3%A9/tea?c=42'])
  t.match(seen.result, /^### price\nHTTP\/1.1 200 OK\n.*"price": 3.*> GET \/%C3%A9\/tea\?c=42 HTTP\/1.1/s)
  t.same(seen.completions, ['price'])
})
