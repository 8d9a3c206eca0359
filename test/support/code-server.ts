// VS Code in a browser: code-server from conda-forge, with a freshly packaged extension, in Debian's Chromium.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { chromium, type Page } from 'playwright-core'
import { type Owner, root, scratch } from './cli.ts'
import { condaProgram } from './programs.ts'

const run = promisify(execFile)

const settings = {
  'workbench.startupEditor': 'none',
  'workbench.tips.enabled': false,
  'workbench.secondarySideBar.defaultVisibility': 'hidden',
  'window.autoDetectColorScheme': true,
  'security.workspace.trust.startupPrompt': 'never',
  'telemetry.telemetryLevel': 'off',
  'extensions.autoCheckUpdates': false,
  'extensions.ignoreRecommendations': true,
  'chat.disableAIFeatures': true,
  'json.schemaDownload.enable': false,
  'git.enabled': false,
  'remote.autoForwardPorts': false,
  'workbench.reduceMotion': 'on',
  'files.autoSave': 'off',
  'editor.minimap.enabled': false,
  'editor.fontSize': 13,
}

/** Opens `folder`, which starts out untrusted. Neither program has anywhere to go but loopback. */
export async function openInCodeServer(t: Owner, folder: string): Promise<Page> {
  const home = scratch(t, { 'data/User/settings.json': JSON.stringify(settings) })
  const program = condaProgram('code-server')
  // code-server needs the Node of its own package. An empty gallery turns the marketplace off.
  const env = { HOME: home, PATH: `${dirname(program)}:${process.env.PATH}`, EXTENSIONS_GALLERY: '{}' }
  const vsix = process.env.ONWIRE_VSIX ?? join(home, 'onwire.vsix')
  if (!process.env.ONWIRE_VSIX)
    await run(join(root, 'node_modules/.bin/tsx'), ['scripts/package-vscode.ts', vsix], {
      cwd: root,
      env: { PATH: process.env.PATH },
    })
  const folders = ['--user-data-dir', join(home, 'data'), '--extensions-dir', join(home, 'extensions')]
  await run(program, [...folders, '--install-extension', vsix], { env })
  const offline = ['--disable-telemetry', '--disable-update-check', '--disable-proxy']
  const server = spawn(program, [...folders, ...offline, '--auth', 'none', '--bind-addr', '127.0.0.1:0'], {
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  const exited = once(server, 'exit')
  t.teardown(async () => {
    // The group holds its extension host, and so the language server.
    if (server.exitCode === null) process.kill(-server.pid, 'SIGKILL')
    await exited
  })
  const origin = await new Promise<string>((resolve, reject) => {
    let said = ''
    server.stdout.on('data', (chunk) => {
      said += chunk
      const found = /listening on (http:\/\/127\.0\.0\.1:\d+)/.exec(said)
      if (found) resolve(found[1])
    })
    exited.then(() => reject(new Error(`code-server ended: ${said}`)))
  })
  const browser = await chromium.launch({
    executablePath: '/usr/bin/chromium',
    args: [
      '--disable-background-networking',
      '--disable-component-update',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  })
  t.teardown(() => browser.close())
  const page = await browser.newPage({
    viewport: { width: 1360, height: 720 },
    colorScheme: 'light',
    permissions: ['clipboard-read', 'clipboard-write'],
  })
  page.setDefaultTimeout(60_000)
  await page.goto(`${origin}/?folder=${encodeURIComponent(folder)}`)
  return page
}
