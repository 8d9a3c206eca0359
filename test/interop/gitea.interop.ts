import { execFileSync } from 'node:child_process'
import { chmodSync, copyFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { condaProgram, PATH } from '../support/programs.ts'
import { freePort } from '../support/servers.ts'

t.test(
  "requests imported from Gitea's document pass with only a login, and leave nothing behind",
  async (t) => {
    const port = await freePort()
    const folder = scratch(t, {
      'app.ini': `[server]\nHTTP_ADDR = 127.0.0.1\nHTTP_PORT = ${port}\nDISABLE_SSH = true\nOFFLINE_MODE = true
[database]\nDB_TYPE = sqlite3\nSQLITE_JOURNAL_MODE = MEMORY\n[security]\nINSTALL_LOCK = true
[cron.update_checker]\nENABLED = false\n[log]\nLEVEL = Warn\n`,
    })
    // It refuses to run as root, and another user may not reach root's home.
    chmodSync(folder, 0o777)
    chmodSync(join(folder, 'app.ini'), 0o666)
    copyFileSync(condaProgram('gitea'), join(folder, 'gitea'))
    const asUser =
      process.getuid() === 0 ? ['setpriv', '--reuid=nobody', '--regid=nogroup', '--clear-groups'] : []
    const [command, ...args] = [...asUser, join(folder, 'gitea'), '-c', join(folder, 'app.ini'), '-w', folder]
    const env = { PATH, HOME: folder, USER: 'nobody' }
    await daemon(t, { command, args: [...args, 'web'], folder, ready: port, env })
    const user = '--username ada --password test-pass-1 --email ada@example.com --must-change-password=false'
    execFileSync(command, [...args, ...`admin user create ${user}`.split(' ')], {
      cwd: folder,
      env,
      stdio: 'pipe',
    })

    const cwd = scratch(t)
    const origin = `http://127.0.0.1:${port}`
    t.match(await onwire(['import', `${origin}/swagger.v1.json`, '-o', 'api/'], { cwd }), { code: 0 })
    const names = [
      ...[
        'repoGet',
        'repoEdit',
        'repoDelete',
        'issueGetIssue',
        'issueEditIssue',
        'issueEditComment',
        'issueDelete',
      ],
      ...['issueGetLabel', 'issueDeleteMilestone', 'orgEdit', 'orgGetTeam', 'orgDeleteTeam', 'orgDelete'],
    ]
    const login = ['--var', 'BasicAuth_user=ada', '--var', 'BasicAuth_password=test-pass-1']
    const ran = await onwire(
      ['run', 'api', '--json', ...login, ...names.flatMap((name) => ['--name', name])],
      { cwd },
    )
    // Seven more create what these need.
    t.match(JSON.parse(ran.stdout).totals, { requests: 20, passed: 20 }, ran.code ? ran.stderr : undefined)
    for (const path of ['user/repos', 'orgs'])
      t.equal(
        (await onwire([`${origin}/api/v1/${path}`, '-u', 'ada:test-pass-1', '--body'])).stdout.trim(),
        '[]',
      )
  },
)
