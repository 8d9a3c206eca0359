// The guide's GNU parallel command, over sshd on two machines that are network namespaces; threads that are added
// under way; and the HTML report in Chromium.
import { execFile } from 'node:child_process'
import { chmodSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { chromium } from 'playwright-core'
import t from 'tap'
import { onwire, root, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { hold } from '../support/distant-network.ts'
import { blocksOf } from '../support/guide.ts'
import { PATH } from '../support/programs.ts'
import { httpServer } from '../support/servers.ts'

t.setTimeout(240_000)

t.test('GNU parallel runs a shard on each machine, and merge joins them', async (t) => {
  const folder = scratch(t, {
    hosts: '127.0.0.1 localhost\n192.0.2.1 api.internal\n192.0.2.11 gen1\n192.0.2.12 gen2\n',
    'bin/onwire': `#!/bin/sh\nexec "${process.execPath}" "${join(root, 'bin/onwire.js')}" "$@"\n`,
    'site/index.html': 'ok',
  })
  chmodSync(join(folder, 'bin/onwire'), 0o755)
  const path = `${folder}/bin:${PATH}`
  const enter = (pid) => ['-t', pid, '-U', '-n', '-m', '--preserve-credentials', `--wd=${folder}`]
  const env = { PATH: path, HOME: folder, SHELL: '/bin/sh', PARALLEL_SSH: `ssh -F ${folder}/ssh_config` }
  const shell = (place, script) => promisify(execFile)('nsenter', [...place, 'sh', '-ec', script], { env })
  const hub = enter(await hold(t, folder, ['unshare', '-rnm']))
  // As root sshd would change to an account that the namespace lacks, so it runs as the one that it lets in.
  await shell(
    hub,
    `printf 'root:x:0:0::${folder}:/bin/sh\\ngen:x:1000:1000::${folder}:/bin/sh\\n' >passwd
    mount --bind passwd /etc/passwd; mount --bind hosts /etc/hosts
    ssh-keygen -q -t ed25519 -N '' -f key
    echo "* $(cat key.pub)" >known_hosts
    printf '%s\\n' 'User gen' 'Port 2222' 'IdentityFile ${folder}/key' 'UserKnownHostsFile ${folder}/known_hosts' \
      'BatchMode yes' >ssh_config
    printf '%s\\n' 'Port 2222' 'HostKey ${folder}/key' 'AuthorizedKeysFile ${folder}/key.pub' 'StrictModes no' \
      'PidFile none' 'SetEnv PATH=${path}' >sshd_config
    ip link set lo up; ip link add lan type bridge; ip address add 192.0.2.1/24 dev lan; ip link set lan up`,
  )
  const serve = (place, args, ready) =>
    daemon(t, { command: 'nsenter', args: [...place, ...args], folder, ready })
  for (const number of [1, 2]) {
    const pid = await hold(t, folder, ['nsenter', ...hub, 'unshare', '-n'])
    await shell(
      hub,
      `ip link add gen${number} type veth peer name eth0 netns ${pid}; ip link set gen${number} master lan up`,
    )
    await shell(
      enter(pid),
      `ip link set lo up; ip address add 192.0.2.1${number}/24 dev eth0; ip link set eth0 up`,
    )
    const sshd = ['/usr/sbin/sshd', '-De', '-f', join(folder, 'sshd_config')]
    await serve(enter(pid), ['unshare', '--map-user=1000', '--map-group=1000', ...sshd], /Server listening/)
  }
  const site = await serve(
    hub,
    ['python3', '-um', 'http.server', '-d', 'site', '-b', '192.0.2.1', '8080'],
    /Serving/,
  )

  const command = blocksOf('scale-out.md', 'sh')[0]
    .replace('+ 10', '+ 4')
    .replace('--duration 1m --rate 2000', '--repeat 21 --rate 20')
    .replace('200ms', '60s')
  const { stdout } = await shell(hub, command)
  t.match(stdout, /^21 runs on .*Status 200 +21\n.*✓ total\.p99 < 60s/s)
  const from = (address) =>
    site
      .output()
      .split('\n')
      .filter((line) => line.startsWith(address)).length
  t.strictSame([from('192.0.2.11'), from('192.0.2.12')].sort(), [10, 11])
  t.match(readFileSync(join(folder, 'load.html'), 'utf8'), '21 runs on')
  const lost = await shell(hub, command.replace('+ 4', '+ 0').replace('::: 1 2', '::: 2')).catch(
    (error) => error,
  )
  t.match(lost, { code: 2, stderr: 'shard 1/2 is missing' })
})

t.test('threads are added when one is too few and cores are idle, and the counts stay exact', async (t) => {
  // Whatever else runs here, the command finds itself busy on a machine with idle cores.
  const folder = scratch(t, {
    'idle.cjs': `const os = require('node:os')
      os.availableParallelism = () => 2
      os.cpus = () => [0, 1].map(() => ({ times: { idle: Date.now() } }))
      performance.eventLoopUtilization = () => ({ active: performance.now() })`,
  })
  const sockets = new Set()
  let requests = 0
  const { url } = await httpServer(t, ({ socket }, response) => {
    requests++
    sockets.add(socket)
    // From then on the rest of the count takes no time.
    setTimeout(() => response.end(), sockets.size < 6 ? 200 : 0)
  })
  const { stdout, stderr } = await onwire([url, '--repeat=2000', '--concurrency=4', '--json'], {
    env: { NODE_OPTIONS: `--require ${join(folder, 'idle.cjs')}` },
    timeout: 120_000,
  })
  t.match(stderr, 'one thread was too few, so the load goes on with 2')
  t.match(JSON.parse(stdout).repeat, { runs: 2000, failed: 0, connections: 6 })
  t.equal(requests, 2000)
})

t.test('the HTML report draws its charts in both themes, and fetches nothing', async (t) => {
  let count = 0
  const hostile = '</script><img src=x onerror=alert(1)>'
  const { url } = await httpServer(t, (_, response) =>
    response.writeHead(++count % 4 ? 200 : 503, { 'X-Pod': count % 4 ? 'a' : hostile }).end(hostile),
  )
  const file = join(scratch(t), 'load.html')
  await onwire([url, '--repeat=50', '--rate=20', '--by=header.x-pod', `--report=html=${file}`])
  const browser = await chromium.launch({
    executablePath: '/usr/bin/chromium',
    args: ['--disable-background-networking', '--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND'],
  })
  t.teardown(() => browser.close())
  const page = await browser.newPage()
  const happened = []
  page.on('request', (request) => happened.push(request.url()))
  page
    .on('console', (message) => happened.push(message.text()))
    .on('pageerror', (error) => happened.push(error))
  const backgrounds = []
  for (const [colorScheme, width] of [
    ['light', 1200],
    ['dark', 400],
  ]) {
    await page.emulateMedia({ colorScheme })
    await page.setViewportSize({ width, height: 800 })
    await page.goto(`file://${file}`)
    await page.waitForFunction(() => {
      const isColoured = ({ data }) =>
        data.some((red, at) => at % 4 === 0 && Math.abs(red - data[at + 2]) > 50)
      const charts = [...document.querySelectorAll('canvas')]
      return (
        charts.length === 4 &&
        charts.every((each) => isColoured(each.getContext('2d').getImageData(0, 0, each.width, each.height)))
      )
    })
    t.equal(await page.evaluate('document.documentElement.scrollWidth'), width, `${colorScheme} fits`)
    backgrounds.push(await page.evaluate('getComputedStyle(document.body).backgroundColor'))
  }
  t.strictSame(backgrounds, ['rgb(245, 246, 248)', 'rgb(17, 20, 24)'])
  t.match(await page.innerText('body'), `${hostile} stands apart`)
  t.strictSame(happened, [`file://${file}`, `file://${file}`])
})
